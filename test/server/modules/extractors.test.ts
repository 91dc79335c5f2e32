import { createHmac, randomUUID } from "node:crypto";
import { sql } from "kysely";
import { jq, model, type Spec } from "mortise/extract";
import { extractors } from "mortise/modules";
import { createApp, defineModule } from "mortise/server";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../support/apps.js";

const Order = model({ total: jq(".order.total", z.number()) });
const orders = defineModule({
  name: "orders",
  router: (p) => ({
    takeOrder: p.public
      .input(Order.schema)
      .output(z.number())
      .mutation(({ input }) => input.total),
  }),
});
const server = await serveForFile(createApp({ modules: [extractors, orders] }), {
  env: { EXTRACT__WORKERS: "2", EXTRACT__REPLY_TIME: "50" },
});
const { client, headers } = await server.signIn();

const one = (jq: string, more = {}): Spec => ({ fields: { value: { jq, ...more } } });
const run = (spec: Spec, input: unknown = null) => client.extract.run.mutate({ spec, input });
const create = (more: object = {}) =>
  client.extractors.create.mutate({
    name: randomUUID(),
    spec: one(".n", { schema: { type: "integer" } }),
    ...more,
  });
const records = async (extractorId: string) =>
  (await client.extractors.records.list.query({ extractorId })).items.reverse();

async function deliver({ webhookUrl }: { webhookUrl: string | null }, body: BodyInit, headers = {}) {
  const reply = await fetch(webhookUrl!, { method: "POST", body, headers });
  return { ...(await reply.json()), http: reply.status };
}

it("takes a model as a procedure's input", async () => {
  expect(await server.client.takeOrder.mutate({ order: { total: 5 }, other: 1 })).toBe(5);
  expect((await failure(server.client.takeOrder.mutate({ order: {} }))).errors).toMatchObject([
    { path: "total", code: "extraction_failed", stage: "validate", expression: ".order.total" },
  ]);
});

describe("extract.run", () => {
  it("gives a signed-in caller the record, of any text and past the usual size", async () => {
    expect(await run(one(".a", { transform: ["upper"] }), { a: "x\0", pad: "p".repeat(2_000_000) })).toEqual({
      value: "X\0",
    });
    expect((await failure(run(one("."), "p".repeat(10_500_000)))).status).toBe(413);
    expect((await failure(server.client.extract.run.mutate({ spec: one("."), input: 1 }))).status).toBe(401);
  });

  it("names each failed field, and no submitted value", async () => {
    const spec = {
      fields: {
        a: { jq: ".a + 1" },
        b: { jq: ".b[]" },
        c: { jq: ".a", schema: { type: "number" } },
        fine: { jq: "1" },
      },
    };
    const problem = await failure(run(spec, { a: "hunter2", b: [1, 2] }));
    expect(problem).toMatchObject({
      code: "validation_failed",
      errors: [
        { path: "a", stage: "resolve", expression: ".a + 1" },
        { path: "b", stage: "resolve" },
        { path: "c", stage: "validate" },
      ],
    });
    expect(JSON.stringify(problem)).not.toContain("hunter2");
    expect((await failure(run(one(".a |")))).errors).toMatchObject([
      { path: "spec.fields.value.jq", code: "invalid_spec" },
    ]);
  });

  it("never rounds a large integer", async () => {
    const send = async (spec: Spec) => {
      const body = `{"spec":${JSON.stringify(spec)},"input":{"id":9007199254740993}}`;
      return (
        await fetch(`${server.url}/trpc/extract.run`, {
          method: "POST",
          body,
          headers: { ...headers, "content-type": "application/json" },
        })
      ).json();
    };
    expect((await send(one(".id", { transform: ["string"] }))).result.data).toEqual({
      value: "9007199254740993",
    });
    expect((await send(one("[.id]"))).error.data.problem.errors).toMatchObject([
      { path: "value.0", code: "integer_too_large" },
    ]);
  });

  it.each([
    ["an endless loop", one("until(false; .)"), /more than 1 s/],
    ["a pathological pattern", one(`"${"a".repeat(60)}!" | test("^(a+)+$")`), /more than 1 s/],
    [
      "a pathological schema",
      one(`"${"a".repeat(60)}!"`, { schema: { pattern: "^(a+)+$" } }),
      /more than 1 s/,
    ],
    [
      "a huge allocation",
      one('[range(20) | "x" * 100000000 | ascii_upcase] | length'),
      /memory|more than 1 s/,
    ],
    ["a huge record", one('"x" * 2000000'), /larger than 1048576/],
  ])("refuses %s, and answers others meanwhile", async (_, spec, detail) => {
    const refused = failure(run(spec));
    expect(await server.client.system.ping.query({ echo: "up" })).toEqual({ echo: "up" });
    expect(await refused).toMatchObject({
      status: 422,
      code: "extraction_limit",
      detail: expect.stringMatching(detail),
    });
    expect(await run(one("1"))).toEqual({ value: 1 });
  });

  it("lets another user past one user's slow jobs", async () => {
    const other = await server.signIn();
    const finished: string[] = [];
    const alone = { context: { skipBatch: true } };
    const slow = Array.from({ length: 6 }, () =>
      failure(client.extract.run.mutate({ spec: one("until(false; .)"), input: 1 }, alone)).then(() =>
        finished.push("slow"),
      ),
    );
    await other.client.account.me.query();
    await Promise.all([
      ...slow,
      other.client.extract.run.mutate({ spec: one("1"), input: 1 }).then(() => finished.push("quick")),
    ]);
    expect(finished.indexOf("quick")).toBeLessThanOrEqual(3);
  });
});

describe("an extractor", () => {
  it("keeps every version of its spec, in its order, until it is deleted", async () => {
    const spec = { fields: { zebra: { jq: ".z" }, a: { jq: ".a" } } };
    const { id, name } = await create({ spec });
    expect((await failure(create({ name }))).errors).toMatchObject([{ path: "name", code: "taken" }]);
    expect(await client.extractors.update.mutate({ id, name: "Renamed", spec })).toMatchObject({
      name: "Renamed",
      version: 1,
    });
    expect(await client.extractors.update.mutate({ id, spec: one(".b") })).toMatchObject({
      name: "Renamed",
      version: 2,
    });
    expect(Object.keys((await client.extractors.get.query({ id, version: 1 })).spec.fields)).toEqual([
      "zebra",
      "a",
    ]);
    expect((await client.extractors.list.query({ limit: 1 })).items).toMatchObject([{ id, spec: one(".b") }]);
    expect(
      (await failure(client.extractors.update.mutate({ id, spec: one("nope") }))).errors?.[0]?.path,
    ).toBe("spec.fields.value.jq");
    expect(
      (await failure(client.extractors.update.mutate({ id, deliveryId: { jq: "(" } }))).errors?.[0]?.path,
    ).toBe("deliveryId.jq");
    await client.extractors.delete.mutate({ id });
    expect((await failure(client.extractors.get.query({ id }))).status).toBe(404);
  });

  it("is its owner's alone", async () => {
    const extractor = await create();
    const { id } = extractor;
    const recordId = (await deliver(extractor, '{"n":1}')).id;
    const theirs = (await server.signIn({ role: "admin" })).client.extractors;
    const calls = [
      theirs.get.query({ id }),
      theirs.update.mutate({ id, name: "Mine" }),
      theirs.rotateSecret.mutate({ id }),
      theirs.delete.mutate({ id }),
      theirs.records.list.query({ extractorId: id }),
      theirs.records.get.query({ id: recordId }),
      theirs.records.rerun.mutate({ extractorId: id, recordId }),
    ];
    expect((await Promise.all(calls.map(failure))).map(({ status }) => status)).toEqual(Array(7).fill(404));
    expect((await theirs.list.query()).items).toEqual([]);
    expect(await client.extractors.get.query({ id })).toEqual(extractor);
  });
});

describe("a webhook", () => {
  it("stores every delivery as it was sent, and runs failures again after a fix", async () => {
    const extractor = await create();
    const { id } = extractor;
    const notText = Buffer.from([0x7b, 0xff, 0x00]);
    for (const body of ['{"n": 1}', '{"n":"a\\u0000\\ud800"}', '{"n":9007199254740993}', notText])
      expect((await deliver(extractor, body)).http).toBe(200);
    const stored = await records(id);
    expect(stored).toMatchObject([
      { status: "ok", record: { value: 1 }, errors: [] },
      { status: "failed", record: null, errors: [{ path: "value", stage: "validate" }] },
      { errors: [{ code: "integer_too_large" }] },
      { errors: [{ code: "invalid_json" }] },
    ]);
    expect((await client.extractors.records.get.query({ id: stored[3]!.id })).body).toBe(
      notText.toString("base64"),
    );

    await client.extractors.update.mutate({ id, spec: one(".n | tostring") });
    expect(await client.extractors.records.rerun.mutate({ extractorId: id })).toEqual({
      succeeded: 2,
      failed: 1,
      remaining: 0,
    });
    expect((await records(id)).map(({ version, record }) => [version, record?.value])).toEqual([
      [1, 1],
      [2, "a\0\ud800"],
      [2, "9007199254740993"],
      [2, undefined],
    ]);
    await client.extractors.records.rerun.mutate({ extractorId: id, recordId: stored[0]!.id });
    expect((await records(id))[0]).toMatchObject({ version: 2, record: { value: "1" } });
    expect((await client.extractors.records.list.query({ extractorId: id, status: "failed" })).total).toBe(1);
  });

  it("stores a delivery whose spec runs past a limit", async () => {
    const extractor = await create({ spec: one("until(false; .)") });
    expect(await deliver(extractor, "1")).toMatchObject({ http: 200, status: "failed" });
    expect(await records(extractor.id)).toMatchObject([{ errors: [{ code: "extraction_limit" }] }]);
  });

  it("needs the secret in force, which is in neither the log nor the database", async () => {
    const before = await create();
    const after = await client.extractors.rotateSecret.mutate({ id: before.id });
    const [address, secret] = after.webhookUrl!.split("?secret=");
    for (const webhookUrl of [before.webhookUrl, address!, after.webhookUrl!.replace(after.id, "nope")]) {
      expect((await deliver({ webhookUrl }, "{}")).http).toBe(404);
    }
    expect((await deliver(after, '{"n":1}')).http).toBe(200);
    expect(await records(after.id)).toHaveLength(1);
    const { rows } = await sql`select e::text from extractors e`.execute(server.db);
    expect(JSON.stringify([rows, server.logs])).not.toContain(secret);
  });

  it.each([
    ["sha256", "hex", "sha256="],
    ["sha1", "base64", ""],
  ] as const)("checks a %s signature in %s over the raw body", async (algorithm, encoding, prefix) => {
    const extractor = await create({
      signature: { header: "X-Signature", secret: "shared words", algorithm, encoding },
    });
    expect(JSON.stringify(extractor)).not.toContain("shared words");
    const body = '{ "n":  1 }';
    const signed = {
      "x-signature": prefix + createHmac(algorithm, "shared words").update(body).digest(encoding),
    };
    expect([
      (await deliver(extractor, body)).http,
      (await deliver(extractor, '{"n":1}', signed)).http,
    ]).toEqual([401, 401]);
    expect(await records(extractor.id)).toEqual([]);
    expect((await deliver(extractor, body, signed)).http).toBe(200);
    await client.extractors.update.mutate({ id: extractor.id, signature: null });
    expect((await deliver(extractor, body)).http).toBe(200);
  });

  it.each([{ header: "X-Delivery" }, { jq: ".id" }])(
    "stores a repeated id once, by %j",
    async (deliveryId) => {
      const extractor = await create({ deliveryId });
      const send = (id: string) => deliver(extractor, `{"n":1,"id":${id}}`, { "x-delivery": id });
      const racing = await Promise.all([1, 2, 3].map(() => send("9007199254740993")));
      expect(racing.map(({ duplicate }) => duplicate).sort()).toEqual([false, true, true]);
      expect(new Set(racing.map(({ id }) => id)).size).toBe(1);
      await send("9007199254740992");
      for (const _ of [1, 2]) await deliver(extractor, '{"n":1}');
      expect((await records(extractor.id)).map((record) => record.deliveryId)).toEqual([
        "9007199254740993",
        "9007199254740992",
        null,
        null,
      ]);
    },
  );
});
