import { Raised } from "../errors.js";
import { isNumber, type Json } from "../values/json.js";
import { type Builtins, pure } from "./builtin.js";
import { clockAt, dayOfYear, fieldsOf, formatTime, parseTime, type Zone } from "./time-format.js";

const ISO_8601 = "%Y-%m-%dT%H:%M:%SZ";
const UTC: Zone = { offset: 0, name: () => "UTC" };
const MINUTE = 60_000;

type ZoneAt = (instant: Date) => Zone;

const utcAt: ZoneAt = () => UTC;

const localAt: ZoneAt = (instant) => ({
  offset: -instant.getTimezoneOffset(),
  name: () =>
    new Intl.DateTimeFormat("en-US", { timeZoneName: "short" })
      .formatToParts(instant)
      .find(({ type }) => type === "timeZoneName")?.value ?? "",
});

function checked(date: Date): Date {
  if (Number.isNaN(date.getTime())) throw new Raised("The time is out of range");
  return date;
}

function readClock(seconds: number | bigint, zoneAt: ZoneAt): [clock: Date, zone: Zone] {
  const instant = checked(new Date(Math.floor(Number(seconds)) * 1000));
  const zone = zoneAt(instant);
  return [new Date(instant.getTime() + zone.offset * MINUTE), zone];
}

/** jq's "broken down time": the six fields, then the day of the week and of the year. */
function brokenDown(fields: number[]): number[] {
  const date = checked(clockAt(fields.slice(0, 3)));
  return [...fields, date.getUTCDay(), dayOfYear(date)];
}

function breakDown(name: string, seconds: Json, zoneAt: ZoneAt): number[] {
  if (!isNumber(seconds)) throw new Raised(`${name}() requires numeric inputs`);
  const fraction = Number(seconds) - Math.floor(Number(seconds));
  const [clock] = readClock(seconds, zoneAt);
  return brokenDown(fieldsOf(clock).with(5, clock.getUTCSeconds() + fraction));
}

function clockFrom(name: string, fields: Json): Date {
  if (
    !Array.isArray(fields) ||
    !fields.slice(0, 8).every((field) => isNumber(field) && !Number.isNaN(field))
  ) {
    throw new Raised(`${name} requires parsed datetime inputs`);
  }
  return checked(clockAt(fields.map(Number)));
}

function mktime(fields: Json): number {
  if (!Array.isArray(fields)) throw new Raised("mktime requires array inputs");
  return clockFrom("mktime", fields).getTime() / 1000;
}

function strftime(name: string, time: Json, format: Json, zoneAt: ZoneAt): string {
  if (typeof format !== "string") throw new Raised(`${name} requires a string format`);
  if (isNumber(time)) return formatTime(format, ...readClock(time, zoneAt));
  const clock = clockFrom(name, time);
  const instant = new Date(clock.getTime() - zoneAt(clock).offset * MINUTE);
  return formatTime(format, clock, zoneAt(instant));
}

function strptime(text: Json, format: Json): number[] {
  if (typeof text !== "string" || typeof format !== "string") {
    throw new Raised("strptime/1 requires string inputs and arguments");
  }
  const fields = parseTime(format, text);
  if (fields) return brokenDown(fields);
  throw new Raised(
    "The date does not match the format",
    () => `date "${text}" does not match format "${format}"`,
  );
}

const toDate = pure((time) => strftime("strftime/1", time, ISO_8601, utcAt));
const fromDate = pure((text) => mktime(strptime(text, ISO_8601)));

export const DATES: Builtins = {
  "now/0": pure(() => Date.now() / 1000),
  "gmtime/0": pure((seconds) => breakDown("gmtime", seconds, utcAt)),
  "localtime/0": pure((seconds) => breakDown("localtime", seconds, localAt)),
  "mktime/0": pure(mktime),
  "strftime/1": pure((time, format) => strftime("strftime/1", time, format, utcAt)),
  "strflocaltime/1": pure((time, format) => strftime("strflocaltime/1", time, format, localAt)),
  "strptime/1": pure(strptime),
  "todate/0": toDate,
  "todateiso8601/0": toDate,
  "fromdate/0": fromDate,
  "fromdateiso8601/0": fromDate,
};
