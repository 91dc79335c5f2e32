import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { build } from "esbuild";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { createServer as createVite } from "vite";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";

const { outputFiles } = await build({
  entryPoints: ["client/index.ts"],
  bundle: true,
  globalName: "mortise",
  write: false,
});

/** A frontend on an origin of its own. */
async function frontend(): Promise<string> {
  const site = createServer((_, reply) =>
    reply.setHeader("content-type", "text/html").end("<title>Frontend</title>"),
  );
  await once(site.listen(0, "127.0.0.1"), "listening");
  afterAll(() => void site.close());
  return `http://127.0.0.1:${(site.address() as AddressInfo).port}`;
}

const [listed, foreign] = [await frontend(), await frontend()];
const otherSite = listed.replace("127.0.0.1", "localhost");
const app = createApp({ modules: [tasks] });
const server = await serveForFile(app, { env: { CORS__ORIGINS: `${listed},${otherSite}` } });
const browser = await browserForFile();

/** Gives a function that runs code with a client, on a page of some origin, in one browser profile. */
async function visitor(options: object) {
  const page = await browser.newPage();
  return async (origin: string, code: string) => {
    await page.goto(origin);
    await page.addScriptTag({ content: outputFiles[0]!.text });
    return page.evaluate(`(async (client) => ${code})(mortise.createClient(${JSON.stringify(options)}))`);
  };
}

it("keeps a listed frontend signed in by the cookie, which a foreign page cannot use", async () => {
  const { user, password } = await server.signIn();
  const on = await visitor({ url: server.url });

  await on(listed, `client.auth.login.mutate(${JSON.stringify({ identifier: user.email, password })})`);
  expect(await on(listed, "client.tasks.create.mutate({ title: 'From a page' })")).toMatchObject({
    title: "From a page",
  });
  expect(await on(listed, "document.cookie")).toBe("");

  await expect(on(foreign, "client.tasks.create.mutate({ title: 'Forged' })")).rejects.toThrow(
    "Failed to fetch",
  );
  await expect(on(foreign, "client.tasks.list.query()")).rejects.toThrow("Failed to fetch");
  expect(await on(listed, "client.tasks.list.query()")).toMatchObject({ total: 1 });

  await on(listed, "client.auth.logout.mutate()");
  expect(await on(listed, "client.account.me.query().catch((error) => mortise.problemOf(error).code)")).toBe(
    "unauthenticated",
  );
});

const { user, password } = await server.signIn();
const credentials = JSON.stringify({ identifier: user.email, password });
const LOG_IN = `client.auth.login.mutate(${credentials}).then(() => client.account.me.query())`;

it("tells a page on localhost that 127.0.0.1 cannot give it a cookie, which localhost can", async () => {
  await expect((await visitor({ url: server.url }))(otherSite, LOG_IN)).rejects.toThrow("two sites");
  const on = await visitor({ url: server.url.replace("127.0.0.1", "localhost") });
  expect(await on(otherSite, LOG_IN)).toMatchObject({ id: user.id });
});

it("signs in through Vite's proxy, whose origin is listed nowhere", async () => {
  const vite = await createVite({
    configFile: false,
    optimizeDeps: { noDiscovery: true },
    server: { port: 0, watch: null, proxy: { "/trpc": server.url } },
    plugins: [
      {
        name: "page",
        configureServer: ({ middlewares }) =>
          void middlewares.use("/page", (_, reply) =>
            reply.setHeader("content-type", "text/html").end("Page"),
          ),
      },
    ],
  });
  onTestFinished(() => vite.close());
  const url = (await vite.listen()).resolvedUrls!.local[0]!;
  expect(await (await visitor({ url }))(`${url}page`, LOG_IN)).toMatchObject({ id: user.id });
});

it("lets any origin call with a token under CORS__ANY_ORIGIN, and never with the cookie", async () => {
  const open = await createTestApp(app, { env: { CORS__ANY_ORIGIN: "true" } });
  onTestFinished(open.close);
  const ada = await open.signIn();
  const given = JSON.stringify({ identifier: ada.user.email, password: ada.password });
  const on = await visitor({ url: open.url, credentials: "omit" });
  const me = await on(foreign, `client.auth.token.mutate(${given}).then(() => client.account.me.query())`);
  expect(me).toMatchObject({ id: ada.user.id });
  await expect(on(foreign, `client.auth.login.mutate(${given})`)).rejects.toThrow(
    "cannot be used from this origin",
  );
  const withCookie = await visitor({ url: open.url });
  await expect(withCookie(foreign, "client.auth.status.query()")).rejects.toThrow("Failed to fetch");
});
