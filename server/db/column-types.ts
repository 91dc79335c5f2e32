import pg from "pg";

type Parser = (text: string) => unknown;

const DATE = 1082;
const DATE_ARRAY = 1182;
const NUMERIC_ARRAY = 1231;
const TEXT = 25;
const TEXT_ARRAY = 1009;

/**
 * How a column's text becomes a JavaScript value, on both databases: as `pg` does it, except that a
 * `date` stays text, since a `Date` would move it by the process's time zone, and so do the items of
 * a `numeric[]`, which would become floats.
 */
export function parserFor(typeId: number): Parser {
  const readAs =
    typeId === DATE ? TEXT : typeId === DATE_ARRAY || typeId === NUMERIC_ARRAY ? TEXT_ARRAY : typeId;
  return (pg.types.getTypeParser as (id: number) => Parser)(readAs);
}
