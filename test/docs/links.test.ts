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

it("lists every page of the manual in its index", () => {
  const index = prose(join(ROOT, "docs/README.md"));
  expect(manual.filter((page) => !index.includes(`(${page})`))).toEqual(["README.md"]);
});

it("sends users to no source file, since the package ships none", () => {
  // These two are about the repository itself.
  const forUsers = manual.filter((page) => !/(architecture|benchmarks)\.md$/.test(page));
  const source = /`(?:server|shared|client|test|scripts)\/[^`]*`|\]\((?:\.\.\/){2}[^)]*\)/g;
  expect(forUsers.flatMap((page) => prose(join(ROOT, "docs", page)).match(source) ?? [])).toEqual([]);
});

it("lists every error code of the bundled app", () => {
  const { errors } = JSON.parse(readFileSync(join(ROOT, "contract.json"), "utf8"));
  const page = prose(join(ROOT, "docs/reference/error-codes.md"));
  expect(Object.keys(errors).filter((code) => !page.includes(`\`${code}\``))).toEqual([]);
});

// Headings, tables, the README and the generated page count. Code blocks and the targets of links do not.
it("has at most 26,000 words of prose", () => {
  const words = ["README.md", ...manual.map((page) => `docs/${page}`)]
    .flatMap((page) =>
      prose(join(ROOT, page))
        .replace(/\]\([^)]*\)/g, "]")
        .split(/\s+/),
    )
    .filter((word) => /[\p{L}\p{N}]/u.test(word));
  expect(words.length).toBeLessThanOrEqual(26_000);
});
