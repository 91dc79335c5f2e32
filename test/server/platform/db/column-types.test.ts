import fc from "fast-check";
import pg from "pg";
import { expect, test } from "vitest";
import { parserFor } from "../../../../server/platform/db/column-types.js";

test("a timestamptz is read as pg reads it, in any zone and with any fraction", () => {
  const { TIMESTAMPTZ } = pg.types.builtins;
  const times = fc.date({ min: new Date("0001-01-01"), max: new Date("9999-12-31"), noInvalidDate: true });
  const fractions = fc.stringMatching(/^(\.\d{1,6})?$/);
  const zones = fc.stringMatching(/^[+-](0\d|1[0-4])(:30)?( BC)?$/);
  const property = fc.property(times, fractions, zones, (time, fraction, zone) => {
    const text = time.toISOString().slice(0, 19).replace("T", " ") + fraction + zone;
    expect(parserFor(TIMESTAMPTZ)(text)).toEqual(pg.types.getTypeParser(TIMESTAMPTZ)(text));
  });
  fc.assert(property, { seed: 7, numRuns: 3000 });
});
