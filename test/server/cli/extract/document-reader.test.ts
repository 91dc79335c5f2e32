import { stringifyJson } from "mortise/extract";
import { expect, test } from "vitest";
import { DocumentReader } from "../../../../server/cli/extract/document-reader.js";
import { Progress } from "../../../../server/cli/extract/progress.js";

/** Each document as `line:json`, and each problem as `line:!`. */
function read(bytes: Buffer, each: boolean, chunkSize: number) {
  const seen: string[] = [];
  const reader = new DocumentReader(
    {
      document: (value, line) => seen.push(`${line}:${stringifyJson(value)}`),
      problem: (_, line) => seen.push(`${line}:!`),
    },
    each,
  );
  for (let at = 0; at < bytes.length; at += chunkSize) reader.push(bytes.subarray(at, at + chunkSize));
  reader.push(new Uint8Array(), true);
  return seen.join(" ");
}

const CHUNK_SIZES = [1, 2, 3, 7, 1000];

test.each([
  [
    "JSON Lines",
    '\ufeff{"a":"é😀"}\r\n\r\n{"a":12345678901234567890}',
    '1:{"a":"é😀"} 3:{"a":12345678901234567890}',
  ],
  [
    "concatenated documents",
    '{"a":"}"}{}\n\ufeff[\n1] 12 "s" null',
    '1:{"a":"}"} 1:{} 2:[1] 3:12 3:"s" 3:null',
  ],
  ["nothing", "\n \n", ""],
  ["lines cut short", '{"a":\n{"b":1}\n{"c":"x\n{"d":[1,\n{}\n{', '1:! 2:{"b":1} 3:! 4:! 5:{} 6:!'],
  ["lines of text", "one\ntwo\n{}", "1:! 2:! 3:{}"],
  ["a bad document among others on a line", "{}{bad}[]", "1:{} 1:! 1:[]"],
  ["a bad indented document", '{\n  "a": bad,\n  "b": [\n    {}\n  ]\n}\n{\n  "c": 1\n}', '1:! 7:{"c":1}'],
  ["a bad list without indentation", "[\n{},\n{bad},\n{}\n]\n1", "1:! 6:1"],
  ["--each", '[{"a":1},\n 2, []] [] [3]', '1:{"a":1} 2:2 2:[] 2:3'],
  ["--each with bad items", "[1, {bad}, nope, 2,]", "1:1 1:! 1:! 1:2 1:!"],
  ["--each cut short", "[1, 2", "1:1 1:2 1:!"],
  ["--each without an array", "{}\n[1]", "1:! 2:1"],
])("reads %s, in any encoding and however it is cut", (name, text, expected) => {
  for (const bytes of [
    Buffer.from(text),
    Buffer.from(text, "utf16le"),
    Buffer.from(text, "utf16le").swap16(),
  ]) {
    for (const size of CHUNK_SIZES) expect(read(bytes, name.startsWith("--each"), size)).toBe(expected);
  }
});

test("bad bytes fail only their own record", () => {
  const utf8 = Buffer.from('{}\n{"a":"\xe9"}\n{"a":"\xed\xa0\x80"}\n"\xef\xbf\xbd"', "latin1");
  const utf16 = Buffer.from('{}\n{"a":"\ud800"}\n{"a":"\udc00"}\n"\ufffd"', "utf16le");
  for (const bytes of [utf8, utf16]) {
    for (const size of CHUNK_SIZES) expect(read(bytes, false, size)).toBe('1:{} 2:! 3:! 4:"\ufffd"');
  }
});

test("progress shows only after a second, and is erased", () => {
  const written: string[] = [];
  let now = 0;
  const progress = new Progress({ write: (text) => written.push(text) }, 4e6, () => now);
  for (now of [500, 1000, 1001]) progress.update({ bytes: 1e6, records: 1200, failed: 1 });
  progress.clear();
  expect(written).toEqual(["\r\x1b[K1,200 records, 1 failed, 1.0 MB (25%)", "\r\x1b[K"]);
});
