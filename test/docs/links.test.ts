import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../support/examples.js";

const manual = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" }).filter((page) =>
  page.endsWith(".md"),
);
const prose = (file: string) => readFileSync(file, "utf8").replace(/^```.*?^```/gms, "");
const anchorsOf = (file: string) =>
  [...prose(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

it.each(["README.md", ...manual.map((page) => `docs/${page}`)])("has no dead link in %s", (page) => {
  const file = join(ROOT, page);
  const links = prose(file)
    .replace(/`[^`\n]*`/g, "")
    .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g);
  const dead = [...links].filter(([, path, anchor]) => {
    const target = path ? join(dirname(file), path) : file;
    return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(dead.map(([link]) => link)).toEqual([]);
});

it("lists every page of the manual in the README", () => {
  const readme = prose(join(ROOT, "README.md"));
  expect(manual.filter((page) => !readme.includes(`(docs/${page})`))).toEqual([]);
});
