import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { build } from "esbuild";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { afterAll, expect, it } from "vitest";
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
const server = await serveForFile(createApp({ modules: [tasks] }), { env: { CORS__ORIGINS: listed } });
const browser = await browserForFile();

it("keeps a listed frontend signed in by the cookie, which a foreign page cannot use", async () => {
  const { user, password } = await server.signIn();
  const page = await browser.newPage();
  const on = async (origin: string, code: string) => {
    await page.goto(origin);
    await page.addScriptTag({ content: outputFiles[0]!.text });
    return page.evaluate(`(async (client) => ${code})(mortise.createClient({ url: "${server.url}" }))`);
  };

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
