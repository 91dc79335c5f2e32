import { TRPCError } from "@trpc/server";
import { AppError, createApp, defineErrors, defineModule } from "mortise/server";
import { jsonText } from "mortise/shared";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../support/apps.js";

const errors = defineErrors({ out_of_ink: { status: 409, title: "Out of ink" } });
const who = z.string().nullable();
const tree = z.object({
  name: z.string(),
  get children() {
    return z.array(tree).optional();
  },
});
const chain: z.ZodType = z.lazy(() => z.object({ next: chain.nullable() }));
const shapes = z.object({
  list: z.array(z.object({ a: z.int() })).optional(),
  either: z
    .discriminatedUnion("type", [z.object({ type: z.literal("x") }), z.object({ type: z.literal("y") })])
    .optional(),
  both: z.intersection(z.object({ a: z.int() }), z.object({ b: z.int() })).optional(),
  byName: z.record(z.string(), z.object({ a: z.int() })).optional(),
  changed: z
    .object({ a: z.int() })
    .transform(({ a }) => a * 2)
    .optional(),
  filled: z.object({ a: z.int() }).default({ a: 1 }),
  loose: z.looseObject({}).optional(),
  packed: jsonText(z.object({ a: z.int() })).optional(),
  tree: tree.optional(),
  chain: chain.optional(),
});

const probe = defineModule({
  name: "probe",
  errors,
  permissions: { "ink:use": "editor" },
  roles: { printer: { permissions: ["ink:use"] } },
  router: (p) => ({
    address: p.public.output(who).query(({ ctx }) => ctx.request.ip),
    open: p.public.output(who).query(({ ctx }) => ctx.caller?.user.role ?? null),
    optional: p.optional.output(who).query(({ ctx }) => ctx.caller?.user.role ?? null),
    signedIn: p.signedIn.output(who).query(({ ctx }) => ctx.caller.user.role),
    byRole: p
      .role("editor", "printer")
      .output(who)
      .query(({ ctx }) => ctx.caller.user.role),
    byPermission: p
      .permission("ink:use")
      .input(z.object({ n: z.int().optional() }))
      .output(who)
      .query(({ ctx }) => ctx.caller.user.role),
    staff: p.guard(
      ({ ctx }) => {
        if (!ctx.caller?.is("editor")) throw new AppError("forbidden", "Staff only.");
      },
      { deep: { read: p.public.output(who).query(() => "in") } },
    ),
    layered: p.public
      .use(({ next, input }) => next({ ctx: { before: typeof input } }))
      .input(z.object({ n: z.int() }))
      .use(({ next, input }) => {
        if (input.n < 0) throw new TRPCError({ code: "FORBIDDEN", message: "No negatives." });
        return next({ ctx: { doubled: input.n * 2 } });
      })
      .output(z.object({ before: z.string(), doubled: z.int() }))
      .query(({ ctx }) => ctx),
    print: p.public
      .errors(errors.out_of_ink)
      .output(z.void())
      .mutation(() => {
        throw new AppError(errors.out_of_ink, "Cyan is empty.");
      }),
    shapes: p.public
      .input(shapes)
      .output(z.unknown())
      .query(({ input }) => input),
    declaredAsync: p.public
      .input(z.string().refine(async (text) => text === "ok"))
      .output(z.string())
      .query(({ input }) => input),
    returnsPromise: p.public
      .input(z.string().refine((text) => Promise.resolve(text === "ok")))
      .output(z.string())
      .query(({ input }) => input),
  }),
  routes: (p) => [
    p.signedIn
      .meta({ body: { limit: () => 8 } })
      .http("POST", "/echo/{name}", ({ params, query, body }) =>
        Response.json({ ...params, q: query.get("q"), hex: body.toString("hex") }, { status: 201 }),
      ),
  ],
});

let closed = false;
const server = await serveForFile(
  createApp({
    modules: [probe],
    guards: [
      () => (closed ? Promise.reject(new AppError("unavailable", "Closed for the night.")) : undefined),
    ],
  }),
  { env: { TRUST_PROXY: "true" } },
);
const { client } = server;

describe("access rules", () => {
  it.each([
    [undefined, { optional: null, signedIn: 401, byRole: 401, byPermission: 401, staff: 403 }],
    ["viewer", { optional: "viewer", signedIn: "viewer", byRole: 403, byPermission: 403, staff: 403 }],
    ["user", { optional: "user", signedIn: "user", byRole: 403, byPermission: 403, staff: 403 }],
    [
      "printer",
      { optional: "printer", signedIn: "printer", byRole: "printer", byPermission: "printer", staff: 403 },
    ],
    [
      "editor",
      { optional: "editor", signedIn: "editor", byRole: "editor", byPermission: "editor", staff: "in" },
    ],
    ["admin", { optional: "admin", signedIn: "admin", byRole: "admin", byPermission: "admin", staff: "in" }],
  ] as const)("treat %s as they say", async (role, expected) => {
    const as = role ? (await server.signIn({ role })).client : client;
    const outcome = (call: Promise<unknown>) => call.catch(async () => (await failure(call)).status);
    expect({
      optional: await outcome(as.optional.query()),
      signedIn: await outcome(as.signedIn.query()),
      byRole: await outcome(as.byRole.query()),
      byPermission: await outcome(as.byPermission.query()),
      staff: await outcome(as.staff.deep.read.query()),
    }).toEqual(expected);
  });

  it("come before the input", async () => {
    expect((await failure(client.byPermission.query({ n: "x" as never }))).status).toBe(401);
  });

  it("pass over a bad token only for a public procedure", async () => {
    const status = async (path: string) =>
      (await fetch(`${server.url}/trpc/${path}`, { headers: { authorization: "Bearer bad" } })).status;
    expect([await status("open"), await status("optional")]).toEqual([200, 401]);
  });

  it("hold in this process too, and see a new role at once", async () => {
    const { user } = await server.signIn();
    const caller = server.caller({ userId: user.id });
    await expect(server.caller().signedIn()).rejects.toMatchObject({ name: "AppError", status: 401 });
    await expect(caller.byRole()).rejects.toMatchObject({ code: "forbidden" });
    await server.db.updateTable("users").set({ role: "editor" }).where("id", "=", user.id).execute();
    expect(await caller.byRole()).toBe("editor");
  });

  it("are joined by the app's guards, which spare the health checks", async () => {
    closed = true;
    try {
      expect((await failure(client.system.ping.query({ echo: "" }))).detail).toBe("Closed for the night.");
      expect((await fetch(`${server.url}/readyz`)).status).toBe(200);
    } finally {
      closed = false;
    }
  });
});

it("runs tRPC middleware around the input, and drops what the output does not declare", async () => {
  expect(await client.layered.query({ n: 2 })).toEqual({ before: "undefined", doubled: 4 });
  expect(await failure(client.layered.query({ n: -1 }))).toMatchObject({
    code: "forbidden",
    detail: "No negatives.",
  });
  expect((await failure(client.layered.query({ n: 0.5 }))).code).toBe("validation_failed");
});

it("sends a module's own error", async () => {
  const problem = { status: 409, code: "out_of_ink", title: "Out of ink", detail: "Cyan is empty." };
  await expect(client.print.mutate()).rejects.toMatchObject({
    message: "Cyan is empty.",
    data: { code: "CONFLICT", problem },
  });
});

describe("an input", () => {
  it.each([
    ["x", { x: 1 }],
    ["list.0.x", { list: [{ a: 1, x: 1 }] }],
    ["either.x", { either: { type: "y", x: 1 } }],
    ["both.x", { both: { a: 1, b: 1, x: 1 } }],
    ["byName.k.x", { byName: { k: { a: 1, x: 1 } } }],
    ["changed.x", { changed: { a: 1, x: 1 } }],
    ["filled.x", { filled: { a: 1, x: 1 } }],
    ["packed.x", { packed: '{"a": 1, "x": 1}' }],
    ["tree.children.0.x", { tree: { name: "a", children: [{ name: "b", x: 1 }] } }],
    ["chain.next.x", { chain: { next: { next: null, x: 1 } } }],
  ])("refuses the unknown key %s", async (path, input) => {
    expect((await failure(client.shapes.query(input as never))).errors).toMatchObject([
      { path, code: "unrecognized_keys" },
    ]);
  });

  it("keeps its defaults, transforms and loose objects, and may be left out", async () => {
    const input = { both: { a: 1, b: 2 }, loose: { any: 1 }, tree: { name: "a", children: [{ name: "b" }] } };
    expect(await client.shapes.query({ ...input, changed: { a: 2 }, packed: '{"a": 3}' })).toEqual({
      ...input,
      changed: 4,
      packed: { a: 3 },
      filled: { a: 1 },
    });
    expect(await client.shapes.query()).toEqual({ filled: { a: 1 } });
    expect(shapes.parse({ x: 1 })).toEqual({ filled: { a: 1 } });
  });

  it.each(["declaredAsync", "returnsPromise"] as const)("waits for a refinement (%s)", async (name) => {
    expect((await failure(client[name].query("bad"))).code).toBe("validation_failed");
    expect(await client[name].query("ok")).toBe("ok");
  });
});

it("serves a plain route behind its access rule, with the bytes as sent", async () => {
  const { headers } = await server.signIn();
  const send = (body: BodyInit, as = headers, name = "a%20b") =>
    fetch(`${server.url}/echo/${name}?q=1`, { method: "POST", body, headers: as });
  const reply = await send(Buffer.from([0, 255]));
  expect([reply.status, await reply.json()]).toEqual([201, { name: "a b", q: "1", hex: "00ff" }]);
  expect((await send("123456789")).status).toBe(413);
  expect((await send("1", headers, "a%00")).status).toBe(422);
  expect((await send("1", {} as never)).status).toBe(401);
});

it("believes only the address that its own proxy added", async () => {
  const reply = await fetch(`${server.url}/trpc/address`, {
    headers: { "x-forwarded-for": "192.0.2.1, 192.0.2.2" },
  });
  expect((await reply.json()).result.data).toBe("192.0.2.2");
});
