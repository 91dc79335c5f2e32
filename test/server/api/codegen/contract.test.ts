import { createApp, defineErrors, defineModule } from "mortise/server";
import { stream } from "mortise/shared";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { breakingChanges } from "../../../../server/api/codegen/compare/contracts.js";
import { contractOf } from "../../../../server/api/codegen/contract.js";
import { checkedContract } from "../../../../server/api/codegen/contract-format.js";
import { createBundledApp } from "../../../../server/modules/bundled-app.js";
import { contractWith } from "./contract-with.js";

describe("an app", () => {
  const contractFor = ({
    access = (p) => p.permission("things:read"),
    meta,
    type = "mutation",
    path = "/hooks/{id}",
    name = "get",
    output = z.object({ id: z.string() }),
    ...module
  }) => {
    const route = { method: "POST", path: "/things", ...meta?.route };
    const things = defineModule({
      name: "things",
      permissions: { "things:read": "user", "things:write": "user" },
      errors: defineErrors({ jammed: { status: 409, title: "Jammed" } }),
      router: (p) => ({
        [name]: access(p)
          .meta({ ...meta, route })
          .input(z.object({ id: z.string() }))
          .output(output)
          [type](({ input }) => input),
      }),
      routes: (p) => [access(p).http("POST", path, () => new Response())],
      ...module,
    });
    return contractOf(createApp({ modules: [things] }));
  };
  const both = (change) => [`get: it ${change}.`, `POST /hooks/{id}: it ${change}.`];
  const permissions = (least, more) => ({
    permissions: { "things:read": least, "things:write": "user", ...more },
  });

  test.each([
    ["a removed procedure", {}, { name: "find" }, ["get: the procedure was removed."]],
    [
      "a streamed output",
      {},
      { output: stream(z.object({ id: z.string() })) },
      ["get: it now streams its output."],
    ],
    [
      "a further status",
      {},
      { meta: { route: { status: [200, 201] } } },
      ["get: POST /api/v1/things may now answer 201."],
    ],
    [
      "an error that has lost its data",
      { errors: defineErrors({ jammed: { status: 409, title: "Jammed", data: z.int() } }) },
      {},
      ["jammed: the error no longer carries data."],
    ],
    ["another kind", {}, { type: "query" }, ["get: it is now a query, not a mutation."]],
    [
      "a moved route",
      {},
      { meta: { route: { version: 2 } } },
      ["get: the route POST /api/v1/things has moved to POST /api/v2/things."],
    ],
    [
      "another status",
      {},
      { meta: { route: { status: 201 } } },
      ["get: POST /api/v1/things now answers 201, not 200."],
    ],
    [
      "a lost location",
      { meta: { route: { location: "/things/{id}" } } },
      {},
      ["get: POST /api/v1/things no longer gives a Location."],
    ],
    [
      "a moved parameter",
      {},
      { meta: { route: { headers: { id: "X-Id" } } } },
      ["get: POST /api/v1/things now takes id from the header x-id, not the body."],
    ],
    ["a removed plain route", {}, { path: "/hook/{id}" }, ["POST /hooks/{id}: the route was removed."]],
    ["a renamed placeholder", {}, { path: "/hooks/{key}" }, []],
    ["a closed door", { access: (p) => p.optional }, {}, both("now needs a signed-in caller")],
    ["an opened door", {}, { access: (p) => p.public }, []],
    [
      "a higher role",
      { access: (p) => p.signedIn },
      { access: (p) => p.role("editor") },
      both("is no longer open to the roles user and viewer"),
    ],
    ["a lower role", { access: (p) => p.role("admin") }, { access: (p) => p.role("user") }, []],
    ["a role replaced by a permission", { access: (p) => p.role("user") }, {}, []],
    ["a permission taken from a role", {}, permissions("editor"), both("is no longer open to the role user")],
    ["a permission given to a role", {}, permissions("viewer"), []],
    [
      "another permission",
      {},
      { access: (p) => p.permission("things:write") },
      both("now needs the scope things:write of API keys and narrowed tokens"),
    ],
    [
      "keys shut out",
      {},
      { access: (p) => p.signedIn },
      both("is no longer open to API keys and narrowed tokens"),
    ],
    [
      "a new permission and role",
      {},
      { ...permissions("user", { "things:own": "admin" }), roles: { clerk: {} } },
      [],
    ],
    [
      "an error's status",
      {},
      { errors: defineErrors({ jammed: { status: 422, title: "Jammed" } }) },
      ["jammed: the error now has the status 422, not 409."],
    ],
    [
      "a deprecation and new words",
      {},
      { meta: { summary: "Get", deprecated: { since: "2026-01-01" } } },
      [],
    ],
  ])("with %s", (_name, before, after, expected) => {
    expect(breakingChanges(contractFor(before), contractFor(after))).toEqual(expected);
  });

  test("may not give a new schema the name of an old one", () => {
    const withUserAt = (name: string) => {
      const user = z.object({ nick: z.string() }).meta({ id: "User" });
      const own = defineModule({
        name: "own",
        router: (p) => ({ [name]: p.public.output(user).query(() => ({ nick: "" })) }),
      });
      return contractOf(createApp({ modules: [own] }));
    };
    const core = contractOf(createApp({ modules: [] }));
    expect(breakingChanges(core, withUserAt("aaa"))).toEqual([
      "User: another schema has taken this type's name, and it is now User2.",
    ]);
    expect(breakingChanges(core, withUserAt("zzz"))).toEqual([]);
  });

  test("may gain whole modules, and not lose them", () => {
    const [core, bundled] = [contractOf(createApp({ modules: [] })), contractOf(createBundledApp())];
    expect(checkedContract(bundled, "It")).toBe(bundled);
    expect([...breakingChanges(core, bundled), ...breakingChanges(bundled, bundled)]).toEqual([]);
    expect(breakingChanges(bundled, core)).toContain("tasks.create: the procedure was removed.");
  });
});

describe("a contract from outside is refused", () => {
  const valid = { mortiseContract: 1, title: "", version: "", ...contractWith({ input: z.int() }) };
  const { p } = valid.procedures;
  const withSchema = (schema) => ({ procedures: { p: { ...p, input: { schema, required: true } } } });
  const deep = Array.from({ length: 600 }).reduce((items) => ({ items }), {});

  test.each([
    [{ mortiseContract: undefined }, "It is not a Mortise contract"],
    [{ mortiseContract: 2 }, "format 2. Upgrade mortise"],
    [{ procedures: { p: { ...p, kind: "\u001b[2J" } } }, "at procedures.p.kind"],
    [{ procedures: { "\u001b[2J": p } }, "at procedures.\\u{1b}[2J"],
    [{ procedures: { p, "p.q": p } }, "p is both a procedure and a group"],
    [withSchema({ items: { $ref: "#/definitions/constructor" } }), "which it does not define"],
    [withSchema({ type: "any; x()" }), "at procedures.p.input.schema.type"],
    [withSchema({ properties: JSON.parse('{"__proto__": 1}') }), 'a key "__proto__"'],
    [withSchema(deep), "more than 500 levels deep"],
  ])("row %#", (damage, message) => {
    expect(() => checkedContract({ ...valid, ...damage }, "It")).toThrow(message);
  });
});
