// `strftime` and `strptime` in the C locale. A `Date` here is a clock reading, held in its UTC fields.

const DAY = 86_400_000;
const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const SHORTHANDS: Record<string, string> = {
  c: "%a %b %e %H:%M:%S %Y",
  D: "%m/%d/%y",
  F: "%Y-%m-%d",
  h: "%b",
  r: "%I:%M:%S %p",
  R: "%H:%M",
  T: "%H:%M:%S",
  x: "%m/%d/%y",
  X: "%H:%M:%S",
};
const DIRECTIVE = /%([-_0^]?)[EO]?(.)/gs;

export interface Zone {
  /** Minutes east of UTC. */
  offset: number;
  name(): string;
}

/** Unlike `Date.UTC`, this does not take the years 0 to 99 for 1900 to 1999. Fields may overflow. */
export function clockAt([year = 1900, month = 0, day = 0, hour = 0, minute = 0, second = 0]: number[]): Date {
  const clock = new Date(0);
  clock.setUTCFullYear(year, month, day);
  clock.setUTCHours(hour, minute, second);
  return clock;
}

/** From 0. */
export function dayOfYear(clock: Date): number {
  return Math.floor((clock.getTime() - clockAt([clock.getUTCFullYear(), 0, 1]).getTime()) / DAY);
}

function expand(format: string): string {
  return format.replace(DIRECTIVE, (directive, _, letter: string) => SHORTHANDS[letter] ?? directive);
}

function daysSinceMonday(clock: Date): number {
  return (clock.getUTCDay() + 6) % 7;
}

/** An ISO week belongs to the year of its Thursday. */
function thursdayOf(clock: Date): Date {
  return new Date(clock.getTime() + (3 - daysSinceMonday(clock)) * DAY);
}

const NUMBERS: Record<string, [read: (clock: Date) => number, width: number, padding?: string]> = {
  C: [(clock) => Math.floor(clock.getUTCFullYear() / 100), 2],
  d: [(clock) => clock.getUTCDate(), 2],
  e: [(clock) => clock.getUTCDate(), 2, " "],
  G: [(clock) => thursdayOf(clock).getUTCFullYear(), 1],
  g: [(clock) => thursdayOf(clock).getUTCFullYear() % 100, 2],
  H: [(clock) => clock.getUTCHours(), 2],
  I: [(clock) => clock.getUTCHours() % 12 || 12, 2],
  j: [(clock) => dayOfYear(clock) + 1, 3],
  k: [(clock) => clock.getUTCHours(), 2, " "],
  l: [(clock) => clock.getUTCHours() % 12 || 12, 2, " "],
  M: [(clock) => clock.getUTCMinutes(), 2],
  m: [(clock) => clock.getUTCMonth() + 1, 2],
  S: [(clock) => clock.getUTCSeconds(), 2],
  U: [(clock) => Math.floor((dayOfYear(clock) + 7 - clock.getUTCDay()) / 7), 2],
  u: [(clock) => daysSinceMonday(clock) + 1, 1],
  V: [(clock) => Math.floor(dayOfYear(thursdayOf(clock)) / 7) + 1, 2],
  W: [(clock) => Math.floor((dayOfYear(clock) + 7 - daysSinceMonday(clock)) / 7), 2],
  w: [(clock) => clock.getUTCDay(), 1],
  Y: [(clock) => clock.getUTCFullYear(), 1],
  y: [(clock) => clock.getUTCFullYear() % 100, 2],
};

const TEXTS: Record<string, (clock: Date, zone: Zone) => string | undefined> = {
  A: (clock) => WEEKDAYS[clock.getUTCDay()],
  a: (clock) => WEEKDAYS[clock.getUTCDay()]?.slice(0, 3),
  B: (clock) => MONTHS[clock.getUTCMonth()],
  b: (clock) => MONTHS[clock.getUTCMonth()]?.slice(0, 3),
  P: (clock) => (clock.getUTCHours() < 12 ? "am" : "pm"),
  p: (clock) => (clock.getUTCHours() < 12 ? "AM" : "PM"),
  s: (clock, zone) => String(Math.floor(clock.getTime() / 1000) - zone.offset * 60),
  Z: (_, zone) => zone.name(),
  z(_, { offset }) {
    const minutes = Math.round(Math.abs(offset));
    return (
      (offset < 0 ? "-" : "+") + String(Math.floor(minutes / 60) * 100 + (minutes % 60)).padStart(4, "0")
    );
  },
  n: () => "\n",
  t: () => "\t",
  "%": () => "%",
};

const PADDINGS: Record<string, string> = { "-": "", _: " ", "0": "0" };

export function formatTime(format: string, clock: Date, zone: Zone): string {
  return expand(format).replace(DIRECTIVE, (directive, flag: string, letter: string) => {
    const [read, width = 0, padding = "0"] = NUMBERS[letter] ?? [];
    if (read) return String(read(clock)).padStart(width, PADDINGS[flag] ?? padding);
    const text = TEXTS[letter]?.(clock, zone) ?? directive;
    return flag === "^" ? text.toUpperCase() : text;
  });
}

/** The range of each numeric directive that can be read. */
const RANGES: Record<string, [least: number, most: number]> = {
  C: [0, 99],
  d: [1, 31],
  G: [0, 9999],
  g: [0, 99],
  H: [0, 23],
  I: [1, 12],
  j: [1, 366],
  M: [0, 59],
  m: [1, 12],
  S: [0, 61],
  U: [0, 53],
  u: [1, 7],
  V: [0, 53],
  W: [0, 53],
  w: [0, 6],
  Y: [0, 9999],
  y: [0, 99],
};
const SYNONYMS: Record<string, string> = { A: "a", B: "b", e: "d", k: "H", l: "I", P: "p" };

function namePattern(names: string[]): RegExp {
  return new RegExp(names.map((name) => `${name.slice(0, 3)}(?:${name.slice(3)})?`).join("|"), "iy");
}

const PATTERNS: Record<string, RegExp> = {
  a: namePattern(WEEKDAYS),
  b: namePattern(MONTHS),
  p: /[AP]M/iy,
  s: /-?\d+/y,
  Z: /\s*\S*/y,
  z: /\s*(?:Z|[+-]\d\d(?::?[0-5]\d)?)/y,
  n: /\s*/y,
  t: /\s*/y,
  "%": /%/y,
  ...Object.fromEntries(
    Object.entries(RANGES).map(([letter, [, most]]) => [
      letter,
      new RegExp(` *\\d{1,${String(most).length}}`, "y"),
    ]),
  ),
};

/** The fields that `text` states (year, month, day, hour, minute, second), or undefined if it does not fit. */
export function parseTime(format: string, text: string): number[] | undefined {
  const found = new Map<string, string>();
  let offset = 0;
  for (const [piece, directive] of expand(format).matchAll(/%[-_0^]?[EO]?(.)|./gs)) {
    const letter = /\s/.test(piece) ? "n" : (SYNONYMS[directive ?? ""] ?? directive);
    if (letter === undefined) {
      if (text[offset++] !== piece) return undefined;
      continue;
    }
    const pattern = PATTERNS[letter];
    if (!pattern) return undefined;
    pattern.lastIndex = offset;
    const matched = pattern.exec(text)?.[0];
    const range = RANGES[letter];
    if (matched === undefined || (range && (Number(matched) < range[0] || Number(matched) > range[1]))) {
      return undefined;
    }
    found.set(letter, matched);
    offset += matched.length;
  }
  return text.slice(offset).trim() === "" ? assemble(found) : undefined;
}

export function fieldsOf(clock: Date): number[] {
  const date = [clock.getUTCFullYear(), clock.getUTCMonth(), clock.getUTCDate()];
  return [...date, clock.getUTCHours(), clock.getUTCMinutes(), clock.getUTCSeconds()];
}

function assemble(found: Map<string, string>): number[] {
  const number = (letter: string): number | undefined =>
    found.has(letter) ? Number(found.get(letter)) : undefined;
  const [epoch, shortYear, century, yearDay, clockHour] = ["s", "y", "C", "j", "I"].map(number);
  if (epoch !== undefined) return fieldsOf(new Date(epoch * 1000));

  const defaultCentury = shortYear !== undefined && shortYear < 69 ? 20 : 19;
  const year = number("Y") ?? (century ?? defaultCentury) * 100 + (shortYear ?? 0);
  const monthName = found.get("b")?.toLowerCase();
  const month = monthName
    ? MONTHS.findIndex((name) => name.toLowerCase().startsWith(monthName))
    : (number("m") ?? 1) - 1;
  const date =
    yearDay === undefined || found.has("d")
      ? [year, month, number("d") ?? 0]
      : fieldsOf(clockAt([year, 0, yearDay])).slice(0, 3);
  const afternoon = found.get("p")?.toUpperCase() === "PM" ? 12 : 0;
  const hour = clockHour === undefined ? (number("H") ?? 0) : (clockHour % 12) + afternoon;
  return [...date, hour, number("M") ?? 0, number("S") ?? 0];
}
