import { build } from "esbuild";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { expect, it } from "vitest";
import { movableClock, serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";
import { soon } from "../support/streams.js";

const { outputFiles } = await build({
  stdin: {
    contents: `export * from "./client/index.ts"; export { createTRPCClient, httpSubscriptionLink } from "@trpc/client";`,
    resolveDir: process.cwd(),
  },
  bundle: true,
  globalName: "lib",
  write: false,
});

const clock = movableClock();
const server = await serveForFile(createApp({ modules: [tasks] }), {
  clock: clock.now,
  settings: { events: { checkInterval: 0.05 } },
});
const browser = await browserForFile();

it("streams and resumes by cookie, by token, and through tRPC's own link", async () => {
  const { user, password, client } = await server.signIn();
  const page = await browser.newPage({ bypassCSP: true });
  await page.goto(`${server.url}/healthz`);
  await page.addScriptTag({ content: outputFiles[0]!.text });
  await page.evaluate(`(async (account) => {
    const [cookie, token] = [lib.createClient({ url: "" }), lib.createClient({ url: "" })];
    await cookie.auth.login.mutate(account);
    await token.auth.token.mutate(account);
    const stock = lib.createTRPCClient({ links: [lib.httpSubscriptionLink({ url: "/trpc" })] });
    window.seen = [cookie, token, stock].map((client) => {
      const seen = [];
      client.tasks.onChange.subscribe(undefined, { onData: ({ data }) => seen.push(data.task?.title ?? data.type) });
      return seen;
    });
  })(${JSON.stringify({ identifier: user.email, password })})`);
  const seen = () => page.evaluate<string[][]>("seen");
  await soon(seen).toEqual(Array(3).fill(["ready"]));
  await client.tasks.create.mutate({ title: "First" });
  await soon(seen).toEqual(Array(3).fill(["ready", "First"]));

  // Every stream is now too old. An EventSource waits three seconds before it comes back.
  clock.advance(3600);
  await soon(async () => (await seen())[0]).toHaveLength(3);
  await client.tasks.create.mutate({ title: "Second" });
  await soon(async () => (await seen()).map((list) => list.length)).toEqual([4, 4, 4]);
  for (const list of await seen())
    expect(list.filter((item) => item !== "ready")).toEqual(["First", "Second"]);
});
