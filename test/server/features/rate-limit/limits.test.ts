import { problemOf } from "mortise/client";
import { AppError, audit, createApp, defineModule } from "mortise/server";
import { beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { consume, refund, reset } from "../../../../server/features/rate-limit/counters.js";
import { addressGroup } from "../../../../server/platform/ip.js";
import { failure, movableClock, serveForFile } from "../../../support/apps.js";

const probe = defineModule({
  name: "probe",
  router: (p) => ({
    byAddress: p.public
      .meta({ rateLimit: { max: 3, seconds: 60, by: "address" } })
      .output(z.void())
      .query(() => {}),
    byUser: p.signedIn
      .meta({ rateLimit: { max: 2, seconds: 60, by: "user" } })
      .output(z.void())
      .mutation(() => Promise.reject(new AppError("conflict"))),
    record: p.signedIn
      .input(
        z.object({ action: z.string(), fail: z.boolean().optional(), evenOnFailure: z.boolean().optional() }),
      )
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        await audit(ctx, input.action, { details: { note: "a\0b" }, evenOnFailure: input.evenOnFailure });
        if (input.fail) throw new AppError("conflict");
      }),
  }),
});
const clock = movableClock();
const served = await serveForFile(createApp({ modules: [probe] }), {
  clock: clock.now,
  env: { RATE_LIMIT__ENABLED: "true", TRUST_PROXY: "true", AUDIT__RETENTION_DAYS: "10" },
});
const admin = served.caller({ userId: (await served.signIn({ role: "admin" })).user.id }).admin;
const from = (address: string, path = "byAddress") =>
  fetch(`${served.url}/trpc/${path}`, { headers: { "x-forwarded-for": address } });
const statuses = async (addresses: string[]) =>
  (await Promise.all(addresses.map((address) => from(address)))).map(({ status }) => status).sort();
const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

beforeEach(() => clock.advance(3600));

describe("rate limits", () => {
  test("parallel calls cannot slip past, and the window ends", async () => {
    expect(await statuses(times(20, () => "192.0.2.1"))).toEqual([200, 200, 200, ...times(17, () => 429)]);
    expect(await statuses(["192.0.2.2"])).toEqual([200]);
    clock.advance(30);
    const wait = Number((await from("192.0.2.1")).headers.get("retry-after"));
    expect(wait).toBeGreaterThan(1);
    expect(wait).toBeLessThanOrEqual(30);
    clock.advance(wait);
    expect(await statuses(["192.0.2.1"])).toEqual([200]);
  });

  test("each call of a batch counts", async () => {
    const answers = (await (
      await from("192.0.2.1", `${times(5, () => "byAddress")}?batch=1`)
    ).json()) as object[];
    expect(answers.filter((answer) => "error" in answer)).toHaveLength(2);
  });

  test("only the proxy's own entry in X-Forwarded-For counts", async () => {
    expect(await statuses(times(4, (index) => `198.51.100.${index}, 192.0.2.1`))).toEqual([
      200, 200, 200, 429,
    ]);
  });

  test("a limit by user counts failed calls, and strangers before the access rule", async () => {
    const [ada, bob] = [await served.signIn(), await served.signIn()];
    const codes = [];
    for (const { client } of [ada, ada, ada, bob, served, served, served]) {
      codes.push(await client.byUser.mutate().catch((error) => problemOf(error)?.status));
    }
    expect(codes).toEqual([409, 409, 429, 409, 401, 401, 429]);
  });

  test("a refund and a reset give tries back, but not to a later window", async () => {
    const limit = { name: "one", max: 1, seconds: 60 };
    const take = () => served.run((ctx) => consume(ctx, limit, "x"));
    const first = await take();
    await served.run((ctx) => refund(ctx, first));
    await take();
    clock.advance(60);
    await take();
    await served.run((ctx) => refund(ctx, first));
    await expect(take()).rejects.toMatchObject({ code: "rate_limited" });
    await served.run((ctx) => reset(ctx, limit, "x"));
    expect(await take()).toMatchObject({ allowed: true });
  });

  test("lapsed counters are swept, and live ones stay", async () => {
    await from("192.0.2.1");
    clock.advance(3600);
    await from("192.0.2.2");
    await served.runJobs();
    expect(
      await served.db
        .selectFrom("mortise_rate_limits" as never)
        .selectAll()
        .execute(),
    ).toHaveLength(1);
  });

  test("a limit that cannot be met stops start-up", () => {
    const bad = defineModule({
      name: "bad",
      router: (p) => ({
        x: p.public
          .meta({ rateLimit: { max: 0, seconds: 1, by: "user" } })
          .output(z.void())
          .query(() => {}),
      }),
    });
    expect(() => createApp({ modules: [bad] })).toThrow("The rateLimit of x");
  });

  test.each([
    ["192.0.2.1:4711", "192.0.2.1"],
    ["::ffff:192.0.2.1", "192.0.2.1"],
    ["::FFFF:c000:201", "192.0.2.1"],
    ["2001:DB8:0:12ff:1:2:3:4", "2001:db8:0:1200::/56"],
    ["[2001:db8:0:1201::9]:443", "2001:db8:0:1200::/56"],
    ["fe80::1%eth0", "fe80:0:0:0::/56"],
    ["::", "0:0:0:0::/56"],
    ["not an address", "unknown"],
  ])("%s counts as %s", (address, group) => {
    expect(addressGroup(address)).toBe(group);
  });
});

describe("the audit log", () => {
  test("an entry stands with its transaction, or despite it when asked", async () => {
    const { client, user } = await served.signIn();
    const from = clock.now().toISOString();
    clock.advance(1);
    await client.record.mutate({ action: "kept" });
    await failure(client.record.mutate({ action: "lost", fail: true }));
    await failure(client.record.mutate({ action: "failed", fail: true, evenOnFailure: true }));
    const { items } = await admin.audit.list({ userId: user.id, from, order: "asc" });
    expect(items.filter(({ actorId }) => actorId === user.id)).toMatchObject([
      { action: "kept", credential: "token", ip: "127.0.0.1", details: { note: "a\0b" } },
      { action: "failed" },
    ]);
    expect((await admin.audit.list({ action: "kept", to: from })).total).toBe(0);
    expect((await admin.audit.list({ action: "kept", from })).total).toBe(1);
  });

  test("the earliest time that the schema admits is a valid filter", async () => {
    expect((await admin.audit.list({ to: "0000-01-01T00:00:00+14:00" })).total).toBe(0);
  });

  test("a refusal is recorded with its caller and request", async () => {
    const { client, user } = await served.signIn();
    const { requestId } = await failure(client.admin.audit.list.query());
    expect((await admin.audit.list({ userId: user.id, action: "call.refused" })).items).toMatchObject([
      { actorId: user.id, requestId, details: { path: "admin.audit.list", code: "forbidden" } },
    ]);
  });

  test("strangers cannot flood it, nor crowd out a user's refusal", async () => {
    const filter = { action: "call.refused", from: clock.now().toISOString() };
    const flood = (index: number) => from(`192.0.2.${index}`, `${times(15, () => "byAddress")}?batch=1`);
    await from("192.0.2.0", "admin.audit.list");
    expect((await admin.audit.list(filter)).total).toBe(0);
    await flood(0);
    expect((await admin.audit.list(filter)).total).toBe(10);
    for (let index = 1; index <= 20; index++) await flood(index);
    await failure((await served.signIn()).client.admin.audit.list.query());
    expect((await admin.audit.list(filter)).total).toBe(201);
  });

  test("entries go when their retention ends", async () => {
    await served.run((ctx) => audit(ctx, "older"));
    clock.advance(2 * 86_400);
    await served.run((ctx) => audit(ctx, "newer"));
    clock.advance(9 * 86_400);
    await served.runJobs();
    expect((await admin.audit.list()).items.map(({ action }) => action)).toEqual(["newer"]);
  });
});
