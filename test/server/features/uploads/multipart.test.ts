import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readParts } from "../../../../server/api/http/multipart.js";
import { END, filePart, MULTIPART } from "./raw-parts.js";

const MIB = 1024 * 1024;

async function read(body: string, cuts: number[]) {
  const places = [0, ...cuts.map((cut) => cut % (body.length + 1)).sort((a, b) => a - b), body.length];
  const chunks = places.slice(1).map((end, index) => Buffer.from(body.slice(places[index], end)));
  const source = { headers: MULTIPART, body: Readable.from(chunks.filter(({ length }) => length > 0)) };
  const contents: string[] = [];
  await readParts(source, { bytes: MIB, parts: 100 }, async ({ bytes }) => {
    if (cuts.length % 4 === 1) await sleep(0);
    contents.push(Buffer.concat(await Readable.from(bytes).toArray()).toString());
  });
  return contents;
}
const joined = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((all) => all.join(""));
const cuts = fc.array(fc.nat(), { maxLength: 60, size: "max" });
const options = { seed: 6, numRuns: 300 };

test("gives the same parts wherever the network splits the body", () => {
  const content = joined("\r", "\n", "-", "\r\n--edg", "x", "y".repeat(20_000));
  return fc.assert(
    fc.asyncProperty(fc.array(content, { maxLength: 4 }), cuts, async (contents, cuts) => {
      expect(await read(contents.map((text) => filePart(text)).join("") + END, cuts)).toEqual(contents);
    }),
    options,
  );
});

test("answers any body with parts or a 400, and never hangs", () => {
  const body = joined("--edge", "--", "\r\n", "x", "A: b\r\n", filePart(), filePart().slice(0, -2), END);
  return fc.assert(
    fc.asyncProperty(body, cuts, async (body, cuts) => {
      const outcome = await read(body, cuts).then(
        () => 200,
        (error) => error.status,
      );
      expect([200, 400]).toContain(outcome);
    }),
    { ...options, timeout: 2000 },
  );
});
