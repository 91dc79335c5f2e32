import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import * as z from "zod";
import { createApp } from "../../../../server/app/create-app.js";
import { loadSettings } from "../../../../server/platform/config/load-settings.js";

const folder = mkdtempSync(join(tmpdir(), "mortise-env-"));
const envFile = join(folder, ".env");
afterAll(() => rmSync(folder, { recursive: true }));

const schema = z.object({ a: z.string().optional(), b: z.object({ c: z.int().optional() }) });

function load(content, env = {}) {
  writeFileSync(envFile, content);
  return loadSettings(schema, { env, envFile });
}

const sample = '# Réglages\nA="é\n日本"\nB__C=2\n';
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each(
  Object.entries({
    "UTF-8": sample,
    "a byte-order mark": `\ufeff${sample}`,
    CRLF: sample.replaceAll("\n", "\r\n"),
    CR: sample.replaceAll("\n", "\r"),
    "UTF-16 LE": utf16(`\ufeff${sample}`),
    "UTF-16 BE": utf16(`\ufeff${sample}`).swap16(),
    "UTF-16 LE with no mark": utf16(sample),
    "UTF-16 BE with no mark": utf16(sample).swap16(),
  }),
)("reads the same with %s", (_, content) => {
  expect(load(content)).toEqual({ a: "é\n日本", b: { c: 2 } });
});

test.each([
  ["  export\ta = one two  ", "one two"],
  ["A=pa#ss # a comment", "pa#ss"],
  ["A=#fff", "#fff"],
  ["A= # nothing", undefined],
  ['A=""', undefined],
  ["A=x=y==", "x=y=="],
  ["A=it's $HOME", "it's $HOME"],
  ['A=" a # b " # "c"', " a # b "],
  [String.raw`A="say \"hi\"\n\\n\d"`, 'say "hi"\n\\n\\d'],
  [String.raw`A='C:\new\'`, "C:\\new\\"],
  ['A=`"it\'s"`', '"it\'s"'],
  ["A='x\nB__C=no'", "x\nB__C=no"],
  ["A=1\na=2\nexport A", "2"],
  [Buffer.from("# caf\xe9\nA=1", "latin1"), "1"],
])("reads %j", (content, a) => {
  expect(load(content).a).toBe(a);
});

test.each([
  ["A hunter2", "Must be NAME=value"],
  ['A="hunter2', "Has a quote that is not closed"],
  ['A="hunter2\nD="x"', "Has a quote that is not closed"],
  ["A='hunter2's'", "Has a quote that is not closed"],
  ["A=“hunter2”", "Has curly quotes"],
  [Buffer.from("A=hunter2\xe9", "latin1"), "Is not UTF-8"],
  [utf16("A=hunter2"), "Mixes encodings"],
])("names the line of %j beside other mistakes", (line, message) => {
  const read = () =>
    load(Buffer.concat([Buffer.from("# first\n"), Buffer.from(line), Buffer.from("\nB__C=x")]));
  expect(read).toThrow(`${envFile}:2: ${message}`);
  expect(read).toThrow("B__C: Must be a number");
  expect(read).not.toThrow("hunter2");
});

test("a variable on a broken line is not also called missing", () => {
  writeFileSync(envFile, 'A="open');
  expect(() => loadSettings(schema.required(), { env: {}, envFile })).toThrow("have a mistake:");
});

test("the environment wins, unless it is empty, and is not written to", () => {
  const env = { A: "", B__C: "2" };
  expect(load("A=file\nB__C=1", env)).toEqual({ a: "file", b: { c: 2 } });
  expect(env).toEqual({ A: "", B__C: "2" });
});

test("a missing file, or a folder in its place, is no mistake", () => {
  expect(loadSettings(schema, { env: {}, envFile: join(folder, "missing") })).toEqual({ b: {} });
  expect(loadSettings(schema, { env: {}, envFile: folder })).toEqual({ b: {} });
});

/** `#{NAME}` stands for a reference, which a linter would take for a template's. */
const withReferences = (text) => text.replaceAll("#{", "${");

test.each([
  ["A=#{OUTER}", "outer"],
  ['A="#{OUTER}/#{LATER}"\nLATER=x$OUTER', "outer/xouter"],
  ["OUTER=file\nA=$OUTER", "outer"],
  ["A=#{UNSET:-#{OUTER}}", "outer"],
  ["A=#{A:-own}", "own"],
  ["A='#{OUTER}'", "#{OUTER}"],
  [String.raw`A="\#{OUTER}"`, "#{OUTER}"],
  ["A=#{QUOTED}\nQUOTED='#{OUTER}'", "#{OUTER}"],
  ["A=$2b$04$Pa$WORD", "$2b$04$Pa$WORD"],
  ["OTHERS=#{UNSET}\nA=1", "1"],
])("expands %j", (content, a) => {
  expect(load(withReferences(content), { OUTER: "outer" }).a).toBe(withReferences(a));
});

test.each(["A=hunter2#{NOT_SET}", "A=$NOT_SET", "A=#{VIA}\nVIA=#{NOT_SET}", "A=#{NOT_SET}\nNOT_SET=#{A}"])(
  "%j is a mistake, unless the environment has the setting",
  (content) => {
    const read = (env) => () => load(withReferences(content), env);
    expect(read({})).toThrow(/:1: A: Refers to (NOT_SET|A), which is not set/);
    expect(read({})).not.toThrow("hunter2");
    expect(read({ A: "given" })().a).toBe("given");
  },
);

test.each([
  ["AUTH_REGISTRATION=closed", "AUTH__REGISTRATION"],
  ["RATELIMIT__ENABLED=false", "RATE_LIMIT__ENABLED"],
  ["RATE_LIMIT_LOGIN_MAX=9", "RATE_LIMIT__LOGIN__MAX"],
  ["LOG__LEVEL=warn", "LOG_LEVEL"],
  ["AUHT__REGISTRATION=closed", "AUTH__REGISTRATION"],
  ["TRUST_PROXI=true", "TRUST_PROXY"],
  ["OIDC_MY_CORP_CLIENT_ID=x", "OIDC__MY_CORP__CLIENT_ID"],
  ["AUTH_REGISTRATION=closed\nAUTH__REGISTRATION=closed", undefined],
  ["AUTH_SECRET=x\nPOST=1", undefined],
])("%j gets a warning that names %s", (content, meant) => {
  writeFileSync(envFile, content);
  const warnings = [];
  loadSettings(createApp({ modules: [] }).settingsSchema, {
    env: {},
    envFile,
    onWarning: (text) => warnings.push(text),
  });
  expect(warnings).toEqual(meant ? [expect.stringContaining(`Did you mean ${meant}?`)] : []);
});
