// Installs the package as users do, into empty folders outside the checkout.

import { spawn } from "node:child_process";
import {
  appendFileSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { createClient } from "mortise/client";
import { afterAll, expect, it, onTestFinished } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { startServer } from "../support/command.js";
import { blockOf, compile, ROOT, run, runReadmeClient, writeExamples } from "../support/examples.js";
import { freePort } from "../support/postgres.js";

const scratch = mkdtempSync(join(tmpdir(), "mortise-package-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A repository of the files as they are now, committed or not. Building there leaves this checkout's build alone. */
async function copyRepository(name: string): Promise<string> {
  const copy = join(scratch, name);
  const files = await run(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0").filter((path) => path && existsSync(join(ROOT, path)))) {
    mkdirSync(dirname(join(copy, file)), { recursive: true });
    copyFileSync(join(ROOT, file), join(copy, file));
  }
  await run(copy, "git", "init", "--quiet");
  await run(copy, "git", "add", "--all");
  await run(
    copy,
    "git",
    "-c",
    "user.name=Test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "--quiet",
    "--message=Copy",
  );
  return copy;
}

const sources = {
  async tarball() {
    const copy = await copyRepository("to-pack");
    await run(copy, "npm", "ci", "--ignore-scripts", "--prefer-offline");
    await run(copy, "npm", "pack", "--pack-destination", scratch);
    return join(scratch, `mortise-${JSON.parse(await run(copy, "npm", "pkg", "get", "version"))}.tgz`);
  },
  git: async () => `git+${pathToFileURL(await copyRepository("to-clone"))}`,
};

const ENTRY_POINTS = ["server", "modules", "client", "shared", "extract", "testing"];

it.each(["tarball", "git"] as const)(
  "works when installed from a %s",
  { timeout: 600_000 },
  async (source) => {
    const cwd = join(scratch, source);
    mkdirSync(cwd);
    writeFileSync(join(cwd, "package.json"), JSON.stringify({ private: true, type: "module" }));
    const install = (...args: string[]) => run(cwd, "npm", "install", "--loglevel=warn", ...args);
    // One project has the newest peers that its Node admits before it gets Mortise. The other has none.
    if (source === "tarball")
      await install(
        ...Object.keys(manifest.peerDependencies).filter((peer) => !(peer in manifest.peerDependenciesMeta)),
      );
    const installing = await install("--prefer-offline", await sources[source](), "@types/node@20");
    expect(installing).not.toContain("EBADENGINE");

    const main = join(cwd, "node_modules/.bin/mortise");
    const bundled = await startServer({ cwd, main });
    try {
      expect((await fetch(`${bundled.url}/readyz`)).status).toBe(200);
    } finally {
      expect((await bundled.stop()).status).toBe(0);
    }

    // The consumer adds its module to the database that the bundled server has just made.
    writeExamples("README.md", cwd);
    writeFileSync(
      join(cwd, "entries.ts"),
      ENTRY_POINTS.map((entry) => `export * as ${entry} from "mortise/${entry}";\n`).join(""),
    );
    writeFileSync(
      join(cwd, "bundled.ts"),
      `import { extractors, files, posts, shop, tasks } from "mortise/modules";
      import { createApp, organizations } from "mortise/server";
      export default createApp({ modules: [extractors, files, organizations, posts, shop, tasks] });`,
    );
    await compile(cwd, { declaration: true });
    await run(cwd, process.execPath, "entries.js");
    const own = await startServer({ cwd, main }, ["--app", "app.ts"]);
    try {
      expect(await runReadmeClient(cwd, own.url)).toContain("Typed from end to end");
    } finally {
      await own.stop();
    }
  },
);

const installedCommand = join(scratch, "tarball/node_modules/.bin/mortise");

/** Runs the project's `npm start` until the test ends, and gives its address. */
async function npmStart(project: string): Promise<string> {
  const port = await freePort();
  writeFileSync(join(project, ".env"), `PORT=${port}\n`);
  // In a group of its own, since npm passes no signal on through its shell.
  const server = spawn("npm", ["start", "--prefer-offline"], {
    cwd: project,
    detached: true,
    stdio: "ignore",
  });
  onTestFinished(() => void process.kill(-server.pid!, "SIGKILL"));
  const url = `http://127.0.0.1:${port}`;
  await expect.poll(async () => (await fetch(`${url}/readyz`)).status, { timeout: 300_000 }).toBe(200);
  return url;
}

/** The project's own type check, which also emits its declarations, as a package in a workspace must. */
async function declarationsOf(project: string): Promise<string> {
  const emit = [
    "--noEmit",
    "false",
    "--declaration",
    "--emitDeclarationOnly",
    "--outDir",
    `${project} types`,
  ];
  await run(project, "npm", "run", "typecheck", "--", ...emit);
  return readFileSync(`${project} types/app.d.ts`, "utf8");
}

it("writes a project whose own commands install it, test it and serve it", { timeout: 600_000 }, async () => {
  // The copy installed from the tarball writes the project, and packs itself into it.
  const project = join(scratch, "my app");
  await run(scratch, installedCommand, "init", project);
  const tested = await run(project, "npm", "test", "--prefer-offline");
  expect(tested).toMatch(/Tests\D.*3 passed/);
  expect(tested).not.toContain("EBADENGINE");

  const [url, declarations] = await Promise.all([npmStart(project), declarationsOf(project)]);
  expect(declarations).toContain('"notes:write"');
  expect(await run(project, "npm", "run", "client", "--", url)).toContain("Typed from end to end");
});

it("writes a RealWorld project that `npm start` alone installs and serves", {
  timeout: 600_000,
}, async () => {
  const project = join(scratch, "conduit");
  const packed = join(scratch, `mortise-${manifest.version}.tgz`);
  await run(scratch, installedCommand, "init", project, "--template", "realworld", "--from", packed);
  const api = `${await npmStart(project)}/api`;
  const registered = await fetch(`${api}/users`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ user: { email: "pia@example.com", username: "pia", password: "password" } }),
  });
  const { user } = await registered.json();
  const me = await fetch(`${api}/user`, { headers: { authorization: `Token ${user.token}` } });
  expect([registered.status, await me.json()]).toEqual([201, { user }]);

  expect(await run(project, "npm", "test")).toMatch(/Tests\D.*\d+ passed/);
  expect(await declarationsOf(project)).toContain("favoritesCount: number");
  const mortise = (...args: string[]) => run(project, "npx", "--no", "--", "mortise", ...args);
  expect(await mortise("types", "--check")).toContain("is up to date");
  expect(await mortise("contract", "check", "--app", "app.ts")).toContain(
    "The API is as contract.json says.",
  );
});

it("takes the manual's first change in that project", { timeout: 300_000 }, async () => {
  const project = join(scratch, "my app");
  const page = "docs/start/tutorial.md";
  const mortise = join(project, "node_modules/.bin/mortise");
  const said = await run(project, mortise, "migrate", "new", "add pinned", "--dir", "notes/migrations");
  writeFileSync(join(project, /Wrote (\S+\.ts)/.exec(said)![1]!), blockOf(page, "ts"));
  const module = join(project, "notes/module.ts");
  const changed = readFileSync(module, "utf8")
    .replace("text: z.string(),", "$& pinned: z.boolean(),")
    .replace("create: p", `${blockOf(page, "ts fragment")}$&`);
  writeFileSync(module, changed);
  await run(project, mortise, "types");
  appendFileSync(join(project, "notes/notes.test.ts"), blockOf(page, "ts fragment", 1));
  await run(project, "npm", "run", "typecheck");
  await run(project, "npm", "test", "--", "-t", "pins a note");

  const server = await startServer(
    { cwd: project, main: mortise, env: { DATA_DIR: join(scratch, "pinned") } },
    ["--app", "app.ts"],
  );
  onTestFinished(async () => void (await server.stop()));
  const client = createClient({ url: server.url });
  const [email, password] = ["pia@example.com", "a long and unusual phrase"];
  await client.auth.register.mutate({ email, password });
  await client.auth.token.mutate({ identifier: email, password });
  const note = await client.notes.create.mutate({ text: "Keep" });
  expect([note.pinned, await client.notes.pin.mutate({ id: note.id })]).toEqual([
    false,
    { ...note, pinned: true },
  ]);
});
