// Each converter returns its argument when it cannot convert it, so that the schema refuses it.

/** A reading of a calendar and a clock, to any precision. */
interface Moment {
  /** The whole seconds of the reading, as if it were in UTC. */
  clock: Date;
  /** The digits after the seconds, without trailing zeros. */
  fraction: string;
  /** `Z` or `±hh:mm`; absent when the text gave no zone. */
  zone: string | undefined;
}

/** The options of `z.iso.datetime()`. */
export interface DateTimeFormat {
  offset?: boolean;
  local?: boolean;
  precision?: number | null;
}

const DATE_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[t_ ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:(z)|([-+−])([01]\d|2[0-3]):?([0-5]\d))?)?$/i;
const TIMESTAMP = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)$/;
const DAYS_AND_CLOCK = /^(?:(\d+) ?d(?:ays?)?,? ?)?(?:(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?$/i;
/** Pydantic reads a Unix time past this (the year 2603) as milliseconds. */
const LARGEST_IN_SECONDS = 2e10;
const SECONDS_IN_A_DAY = 86_400;

function trimZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end);
}

function fromMicroseconds(seconds: number, microseconds: number): Moment | undefined {
  const clock = new Date((seconds + Math.floor(microseconds / 1e6)) * 1000);
  const year = clock.getUTCFullYear();
  if (!(year >= 1 && year <= 9999)) return undefined;
  return { clock, fraction: trimZeros(String(microseconds % 1e6).padStart(6, "0")), zone: "Z" };
}

function fromTimestamp(count: number, perSecond: number): Moment | undefined {
  const seconds = Math.floor(count / perSecond);
  return fromMicroseconds(seconds, Math.round((count - seconds * perSecond) * (1e6 / perSecond)));
}

function fromText(text: string): Moment | undefined {
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const [, day, time = "00:00", seconds = "00", fraction = "", utc, sign, hours, minutes] = match;
  const reading = `${day}T${time}:${seconds}.000Z`;
  const clock = new Date(reading);
  // Date rolls 30 February over into March, so a real date is one that reads back unchanged.
  if (clock.toJSON() !== reading || clock.getUTCFullYear() === 0) return undefined;
  const offset = sign && `${sign === "+" ? "+" : "-"}${hours}:${minutes}`;
  return { clock, fraction: trimZeros(fraction), zone: utc ? "Z" : offset };
}

function readMoment(value: unknown): Moment | undefined {
  if (value instanceof Date) return fromTimestamp(value.getTime(), 1000);
  if (typeof value === "string") return TIMESTAMP.test(value) ? readMoment(Number(value)) : fromText(value);
  if (typeof value !== "number") return undefined;
  return fromTimestamp(value, Math.abs(value) > LARGEST_IN_SECONDS ? 1000 : 1);
}

function inUtc(moment: Moment): Moment {
  if (moment.zone === undefined || moment.zone === "Z") return moment;
  const clock = new Date(moment.clock.toISOString().replace("Z", moment.zone));
  return { clock, fraction: moment.fraction, zone: "Z" };
}

/** Writes as many digits as the format asks for, but never drops one that is not zero. */
function writeClock({ clock, fraction }: Moment, precision: number): string {
  const reading = clock.toISOString().slice(0, -".000Z".length);
  const digits = fraction.padEnd(precision, "0");
  if (digits) return `${reading}.${digits}`;
  return precision < 0 && reading.endsWith(":00") ? reading.slice(0, -3) : reading;
}

export function toIsoDate(value: unknown): unknown {
  const moment = readMoment(value);
  if (!moment || moment.fraction || moment.clock.getTime() % (SECONDS_IN_A_DAY * 1000) !== 0) return value;
  return moment.clock.toISOString().slice(0, 10);
}

export function toIsoDateTime(format: DateTimeFormat): (value: unknown) => unknown {
  return (value) => {
    const given = readMoment(value);
    if (!given || (given.zone === undefined && !format.local)) return value;
    const moment = format.offset ? given : inUtc(given);
    return writeClock(moment, format.precision ?? 3) + (moment.zone ?? "");
  };
}

/** A bare date is midnight in UTC. A time without a zone names no instant, and is left. */
export function toDate(value: unknown): unknown {
  if (value instanceof Date) return value;
  const moment = readMoment(value);
  const bareDate = typeof value === "string" && !value.includes(":");
  if (!moment || (moment.zone === undefined && !bareDate)) return value;
  return new Date(inUtc(moment).clock.getTime() + Number(moment.fraction.padEnd(3, "0").slice(0, 3)));
}

/** Takes a number of seconds since midnight. */
export function toIsoTime(format: DateTimeFormat): (value: unknown) => unknown {
  return (value) => {
    const inDay = typeof value === "number" && value >= 0 && value < SECONDS_IN_A_DAY;
    const moment = inDay
      ? fromTimestamp(value, 1)
      : readMoment(typeof value === "string" && `1970-01-01T${value}`);
    if (!moment || (!inDay && moment.zone !== undefined)) return value;
    return writeClock(moment, format.precision ?? 0).slice("1970-01-01T".length);
  };
}

/** Takes a number of seconds, `3d`, `01:30:00` or `3 days, 01:30:00`. */
export function toIsoDuration(value: unknown): unknown {
  if (typeof value === "number") return value >= 0 && Number.isFinite(value) ? `PT${value}S` : value;
  const match = typeof value === "string" && value !== "" && DAYS_AND_CLOCK.exec(value);
  if (!match) return value;
  const [, days, hours, minutes, seconds = 0] = match;
  const clock = hours ? `T${Number(hours)}H${Number(minutes)}M${Number(seconds)}S` : "";
  return `P${days ? `${Number(days)}D` : ""}${clock}`;
}
