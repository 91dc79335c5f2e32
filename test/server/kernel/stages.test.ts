import { AppError, createApp, defineModule } from "mortise/server";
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

const sample = defineModule({
  name: "sample",
  router: (p) => ({
    traced: p.guard(() => void trail.push("guard"), {
      open: p.public.output(z.void()).mutation(() => void trail.push("handler")),
      closed: p.signedIn.output(z.void()).mutation(() => void trail.push("handler")),
    }),
  }),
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

const served = await serveForFile(createApp({ modules: [tracer("a"), tracer("b"), badges, sample] }));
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
