import { CompiledQuery, sql } from "kysely";
import { AppError, createApp, defineModule, dependency, transaction } from "mortise/server";
import { beforeEach, expect, test } from "vitest";
import { z } from "zod";
import type { InternalModule } from "../../../server/kernel/define/stages.js";
import { serveForFile } from "../../support/apps.js";

let trail: string[] = [];
beforeEach(() => {
  trail = [];
});

/** A module that notes each stage of the procedures under `traced`. */
function tracer(name: string): InternalModule {
  const note = (what: string) => void trail.push(`${name} ${what}`);
  const traced =
    <Step>(step: Step) =>
    ({ path }) =>
      path.startsWith("traced.") ? step : undefined;
  return {
    name,
    stages: {
      aroundCall: traced((_scope, next) => {
        note("aroundCall");
        return next().finally(() => note("ended"));
      }),
      beforeAccess: traced(() => note("beforeAccess")),
      aroundTransaction: traced((_call, next) => {
        note("aroundTransaction");
        return next({
          beforeHandler: async () => note("beforeHandler"),
          beforeCommit: async () => note("beforeCommit"),
        });
      }),
      onError: traced((_scope, error) => note(`onError ${error.code}`)),
    },
  };
}

const labeller: InternalModule = {
  name: "labeller",
  stages: {
    onBegin: ({ path }) =>
      path.startsWith("labelled.")
        ? ({ input }) => [CompiledQuery.raw("select set_config('test.label', $1, true)", [input])]
        : undefined,
  },
};

const labelOn = async (db) =>
  (
    await sql<{ label: string }>`select coalesce(current_setting('test.label', true), '') as label`.execute(
      db,
    )
  ).rows[0]!.label;
const labelOfDependency = dependency((ctx) => labelOn(ctx.db));
const labelsOf = async ({ ctx }) => [
  await labelOn(ctx.directDb),
  await labelOn(ctx.replicaDb),
  await ctx.use(labelOfDependency),
  await labelOn(ctx.db),
  await transaction(ctx.db, labelOn),
];

const sample = defineModule({
  name: "sample",
  router: (p) => {
    const labels = p.public.input(z.string()).output(z.array(z.string()));
    return {
      traced: p.guard(() => void trail.push("guard"), {
        open: p.public.output(z.void()).mutation(() => void trail.push("handler")),
        closed: p.signedIn.output(z.void()).mutation(() => void trail.push("handler")),
      }),
      labelled: { query: labels.query(labelsOf), mutation: labels.mutation(labelsOf) },
      plain: labels.query(labelsOf),
    };
  },
});

const badges: InternalModule = {
  name: "badges",
  authenticators: [
    {
      authenticate({ request }) {
        if (request.headers["x-badge"] === undefined) return undefined;
        return Promise.reject(new AppError("invalid_token", "No such badge."));
      },
      revalidate: async () => [],
      securitySchemes: [
        { name: "badge", describe: () => ({ type: "apiKey", in: "header", name: "X-Badge" }) },
      ],
    },
  ],
};

const served = await serveForFile(
  createApp({ modules: [tracer("a"), tracer("b"), labeller, badges, sample] }),
);
const { client } = served;

test("stages run in their own order, and within one in the order of the modules", async () => {
  await client.traced.open.mutate();
  const both = (what: string) => [`a ${what}`, `b ${what}`];
  expect(trail).toEqual([
    ...["aroundCall", "beforeAccess", "aroundTransaction"].flatMap(both),
    "guard",
    ...both("beforeHandler"),
    "handler",
    ...both("beforeCommit"),
    ...both("ended").reverse(),
  ]);
});

test("a refused call reaches onError, and nothing behind the access rule", async () => {
  await expect(client.traced.closed.mutate()).rejects.toThrow("Sign in first");
  expect(trail.filter((step) => !step.startsWith("b "))).toEqual([
    "a aroundCall",
    "a beforeAccess",
    "a onError unauthenticated",
    "a ended",
  ]);
});

test("onBegin holds on every handle of its call, and in no other call", async () => {
  expect(await Promise.all([client.labelled.query.query("x"), client.labelled.mutation.mutate("y")])).toEqual(
    [Array(5).fill("x"), Array(5).fill("y")],
  );
  expect(await client.plain.query("z")).toEqual(Array(5).fill(""));
  expect(trail).toEqual([]);
});

test("the first authenticator that claims a request decides, and is listed in OpenAPI", async () => {
  const { headers } = await served.signIn();
  const me = (sent: object) =>
    fetch(`${served.url}/api/v1/account`, { headers: { "x-badge": "7", ...sent } });
  expect((await me(headers)).status).toBe(200);
  expect(await (await me({})).json()).toMatchObject({ status: 401, detail: "No such badge." });
  expect((await (await me({ authorization: "Bearer wrong" })).json()).detail).not.toContain("badge");

  const { paths, components } = await (await fetch(`${served.url}/openapi.json`)).json();
  expect(components.securitySchemes.badge.name).toBe("X-Badge");
  expect(paths["/api/v1/account"].get.security).toContainEqual({ badge: [] });
});
