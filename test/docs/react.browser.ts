// Renders the manual's React hooks in a page, against a real server.
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { expect, it, vi } from "vitest";
import { serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";
import { ROOT, writeExamples } from "../support/examples.js";
import { soon } from "../support/streams.js";

const PAGE = `
  import { QueryClientProvider } from "@tanstack/react-query";
  import { createRoot } from "react-dom/client";
  import { queryClient } from "./api.js";
  import { useRegistration, useTasks } from "./hooks.js";

  function Page() {
    const { tasks, fetchNextPage } = useTasks("plank");
    const { submit, errors } = useRegistration();
    return (
      <form action={submit}>
        {tasks?.map(({ id, title }) => <li key={id}>{title}</li>)}
        <button type="button" onClick={() => fetchNextPage()}>More</button>
        <input name="email" />
        <input name="password" />
        <button>Register</button>
        <output>{Object.entries(errors).join("; ")}</output>
      </form>
    );
  }
  createRoot(document.body).render(<QueryClientProvider client={queryClient}><Page /></QueryClientProvider>);`;

async function bundle() {
  // Inside the package, so that "mortise/..." resolves to the build.
  const folder = mkdtempSync(join(ROOT, ".examples-"));
  try {
    writeExamples("docs/clients/react.md", folder);
    const stdin = { contents: PAGE, loader: "tsx", resolveDir: folder } as const;
    return (await build({ stdin, bundle: true, jsx: "automatic", write: false })).outputFiles[0]!.text;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const server = await serveForFile(createApp({ modules: [tasks] }));
const browser = await browserForFile();

it("pages a list, keeps it fresh, and shows the schema's and the server's errors by field", async () => {
  const { user, password, client } = await server.signIn();
  await Promise.all(
    Array.from({ length: 21 }, (_, n) => client.tasks.create.mutate({ title: `Plank ${n}` })),
  );
  const context = await browser.newContext({ bypassCSP: true });
  await context.request.post(`${server.url}/api/v1/auth/login`, {
    data: { identifier: user.email, password },
  });
  const page = await context.newPage();
  await page.goto(`${server.url}/healthz`);
  await page.addScriptTag({ content: (await bundle()).replace("http://localhost:3000", server.url) });

  const titles = () => page.locator("li").allTextContents();
  await soon(titles).toHaveLength(20);
  await client.tasks.create.mutate({ title: "A late plank" });
  await soon(titles).toContain("A late plank");
  // A refresh cancels a fetch of the next page, and the stream may have one more to cause.
  await vi.waitFor(async () => {
    await page.getByText("More").click();
    await page.locator("li").nth(21).waitFor({ timeout: 3000 });
  }, 20_000);
  expect(new Set(await titles()).size).toBe(22);

  async function register(email: string) {
    await page.locator("[name=email]").fill(email);
    await page.locator("[name=password]").fill(password);
    await page.getByText("Register").click();
  }
  const errors = () => page.locator("output").textContent();
  await register("no address");
  await soon(errors).toMatch(/^email,/);
  await register(user.email);
  await soon(errors).toBe("email,This email is taken");
});
