import fc from "fast-check";
import { expect, test } from "vitest";
import { isoTime } from "../../shared/iso-time.js";

test("a time is written as toISOString writes it", () => {
  const edges = ["1970-01-01", "2000-03-01", "2024-03-01", "2100-03-01", "2400-03-01", "+010000-01-01"];
  const examples = edges.flatMap((day) => [[Date.parse(day) - 1], [Date.parse(day)]] as [number][]);
  const times = fc.oneof(fc.integer({ min: 0, max: 2.6e14 }), fc.integer({ min: -8.64e15, max: 8.64e15 }));
  const property = fc.property(times, (time) => isoTime(time) === new Date(time).toISOString());
  fc.assert(property, { seed: 7, numRuns: 20_000, examples });
  expect(() => isoTime(Number.NaN)).toThrow(RangeError);
});
