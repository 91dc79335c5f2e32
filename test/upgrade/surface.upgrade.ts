// All that a program could name in a release is still there. Additions pass.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { describe, expect, it } from "vitest";
import { declaredExports } from "./exports.js";
import { beforeAndAfter, type Project } from "./project.js";
import { RELEASES } from "./releases.js";

const lost = (then: string[], now: string[]) => then.filter((name) => !now.includes(name));

/** A command, its flags and its subcommands, as lines such as `mortise serve --app <>`. */
async function commandsOf(project: Project, path: string[] = []): Promise<string[]> {
  const help = await project.mortise([...path, "--help"]);
  const terms = (heading: string) => {
    const section = new RegExp(`^${heading}:\\n(.*?)(\\n\\n|$(?!\\n))`, "ms").exec(help)?.[1] ?? "";
    return [...section.matchAll(/^ {2}(\S.*?)( {2}|$)/gm)].map(([, term]) => term);
  };
  const command = ["mortise", ...path].join(" ");
  const flags = terms("Options").flatMap((term) =>
    term.match(/(?<!\S)-[\w-]+/g)!.map((flag) => `${command} ${flag}${term.includes("<") ? " <>" : ""}`),
  );
  const found = [command, ...flags];
  for (const name of terms("Commands").map((term) => /^[\w-]+/.exec(term)![0]))
    if (name !== "help") found.push(...(await commandsOf(project, [...path, name])));
  return found;
}

/** Settings that others depend on. With these, each setting can be changed by itself. */
const BASE = {
  PUBLIC_URL: "https://app.example.com",
  SECRET_KEY: "first-0123456789abcdefghijklmnopqrstuvwxyz",
  DATABASE_URL: "postgres://app@db.example.com/app",
  TRUST_PROXY: "true",
  ADMIN_EMAIL: "root@example.com",
  ADMIN_PASSWORD: "a long and unusual phrase",
  OIDC__ACME__ISSUER: "https://id.example.com",
  OIDC__ACME__CLIENT_ID: "app",
  OIDC__ACME__CLIENT_SECRET: "s3cret",
  OUTSIDE__RETURN_URLS: "https://app.example.com/signed-in",
};

/** Each setting is tried with all of these. A value that the release accepted must give the same settings. */
const SAMPLES = [
  ...["true", "false", "7", "128", "70000", "production", "debug", "closed", "upper", "post"],
  ...["https://other.example.com", "postgres://other.example.com/app", "smtp://mail.example.com"],
  ...["other@example.com", "second-0123456789abcdefghijklmnopqrstuvwxyz"],
];

describe.each(RELEASES)("release $name", (release) => {
  const { before, after } = beforeAndAfter(release);

  it("has lost no export", async () => {
    const then = await before.program("print-exports.js");
    expect(then).toContain("mortise/server: createApp");
    expect(lost(then, await after.program("print-exports.js"))).toEqual([]);
  });

  it("has lost no declared type, value or member", () => {
    const then = declaredExports(before.root);
    expect(then).toEqual(expect.arrayContaining(["mortise/server: type App", "mortise/server: App.start"]));
    expect(lost(then, declaredExports(after.root))).toEqual([]);
  });

  it("has lost no command or flag", { timeout: 300_000 }, async () => {
    const [then, now] = await Promise.all([commandsOf(before), commandsOf(after)]);
    expect(then).toContain("mortise migrate up --app <>");
    expect(lost(then, now)).toEqual([]);
  });

  it("has its contract kept", async () => {
    await expect(after.mortise(["contract", "check", join(release.root, "contract.json")])).resolves.toMatch(
      /\S/,
    );
  });

  it("has each setting read as before, with the same default", async () => {
    // The first release has the page under its earlier name.
    const page = ["docs/reference/environment-variables.md", "docs/settings.md"]
      .map((path) => join(release.root, path))
      .find(existsSync)!;
    const reference = readFileSync(page, "utf8");
    const names = [...reference.matchAll(/^\| `([A-Z][\w<>]*)` /gm)]
      .map(([, name]) => name.replace("<NAME>", "ACME"))
      .filter((name) => name !== "MODULES");
    expect(names).toContain("SECRET_KEY");

    const load = (project: Project, base: object, changes: object[]) =>
      project.program("print-settings.js", [JSON.stringify(base), JSON.stringify(changes)]);
    const [defaults] = await load(before, {}, [{}]);
    expect(await load(after, {}, [{}])).toMatchObject([defaults]);

    const changes = [{}, ...names.flatMap((name) => SAMPLES.map((value) => ({ [name]: value })))];
    const [then, now] = await Promise.all([load(before, BASE, changes), load(after, BASE, changes)]);
    const effective = changes.filter((_, index) => then[index] && !isDeepStrictEqual(then[index], then[0]));
    expect(lost(names, effective.flatMap(Object.keys)), "settings that no sample changes").toEqual([]);
    for (const [index, change] of changes.entries())
      if (then[index]) expect(now[index], JSON.stringify(change)).toMatchObject(then[index]);
  });

  it("has MODULES choose the same modules", async () => {
    const routes = await after.mortise(["routes"], { MODULES: "tasks,files" });
    expect(["tasks.list", "files.list", "posts.list"].map((path) => routes.includes(path))).toEqual([
      true,
      true,
      false,
    ]);
  });
});
