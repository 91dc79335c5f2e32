import * as z from "zod";
import { crossField } from "../cross-field.js";
import { unlessMissing } from "../invalid-input.js";
import { publishedLimits } from "./published-limits.js";

const DAY = 86_400_000;
/** The years 1 to 9999, in milliseconds: what both ISO 8601 and Postgres can hold. */
const [EARLIEST, LATEST] = [-62_135_596_800_000, 253_402_300_799_000];

function calendarDate(): z.ZodISODate {
  const message = "Must be a date, written as YYYY-MM-DD";
  return z.iso
    .date(unlessMissing(message))
    .refine((date) => !date.startsWith("0000"), { message, params: { code: "invalid_format" } });
}

/**
 * Seconds (or milliseconds) since 1970, given back as an ISO 8601 time in UTC. `z.invertCodec` turns it round.
 *
 * @example
 * unixTime().parse(86_400); // "1970-01-02T00:00:00.000Z"
 */
export function unixTime({
  unit = "seconds",
}: {
  unit?: "seconds" | "milliseconds";
} = {}): z.ZodCodec<z.ZodNumber, z.ZodISODateTime> {
  const scale = unit === "seconds" ? 1000 : 1;
  const message = `Must be a Unix time in ${unit}`;
  const count = z
    .number(unlessMissing(message))
    .min(EARLIEST / scale, message)
    .max(LATEST / scale, message)
    .meta({
      description: `Unix time, in ${unit}`,
      examples: [1_700_000_000_000 / scale],
      ...publishedLimits({ forms: [`in ${unit}`] }),
    });
  return z.codec(count, z.iso.datetime(), {
    decode: (value) => new Date(Math.round(value * scale)).toISOString(),
    encode: (time) => Date.parse(time) / scale,
  });
}

/**
 * The dates `start` and `end`, both included. `maxDays` limits how many days that may be.
 *
 * @example
 * dateRange({ maxDays: 31 }).parse({ start: "2026-07-01", end: "2026-07-14" });
 */
export function dateRange({
  maxDays,
}: {
  maxDays?: number;
} = {}): z.ZodObject<{ start: z.ZodISODate; end: z.ZodISODate }, z.core.$strict> {
  const limit = maxDays === undefined ? "" : `; the range is at most ${maxDays} days`;
  const range = z
    .strictObject({
      start: calendarDate().describe("The first day"),
      end: calendarDate().meta({
        description: `The last day, not before the first${limit}`,
        ...publishedLimits({ bounds: { "days in its range": { max: maxDays } } }),
      }),
    })
    .check(
      crossField({
        field: "end",
        reads: ["start"],
        test: ({ start, end }) => start <= end,
        code: "too_small",
        message: "Must not be before the start",
      }),
    );
  if (maxDays === undefined) return range;
  return range.check(
    crossField({
      field: "end",
      reads: ["start"],
      test: ({ start, end }) => Date.parse(end) - Date.parse(start) < maxDays * DAY,
      code: "too_big",
      message: `Must make a range of at most ${maxDays} days`,
    }),
  );
}

export interface BirthDateOptions {
  /** The least age, in whole years. */
  minAge?: number;
  /** The clock, read at each parse. */
  now?: () => Date;
}

/**
 * A date that is not in the future. Age is counted in UTC, and a 29 February birthday falls on 1 March.
 *
 * @example
 * birthDate({ minAge: 18 }).parse("1990-05-17");
 */
export function birthDate({ minAge = 0, now = () => new Date() }: BirthDateOptions = {}): z.ZodISODate {
  const hasReached = (age: number, date: string) => {
    const birthday = new Date(date);
    birthday.setUTCFullYear(birthday.getUTCFullYear() + age);
    return birthday <= now();
  };
  return calendarDate()
    .check(({ value, issues }) => {
      if (issues.length > 0 || hasReached(minAge, value)) return;
      const [code, message] = hasReached(0, value)
        ? ["too_young", `Must be at least ${minAge} years old`]
        : ["too_big", "Must not be in the future"];
      issues.push({ code: "custom", params: { code }, message, input: value, continue: true });
    })
    .meta({
      description: minAge > 0 ? `A date of birth, at least ${minAge} years ago` : "A date of birth",
      examples: ["1950-04-23"],
      ...publishedLimits({ bounds: { "years of age": { min: minAge } } }),
    });
}
