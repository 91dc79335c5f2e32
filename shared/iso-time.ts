const DAY_MS = 86_400_000;
const YEAR_10000 = 253_402_300_800_000;
const [DASH, T, COLON, DOT, Z] = [45, 84, 58, 46, 90];

/** The character code of the digit of `number` that stands for `unit`. */
const digit = (number: number, unit: number): number => 48 + (((number / unit) | 0) % 10);

/** As `toISOString`, which takes several times as long, and a large part of a list's time. */
export function isoTime(time: number): string {
  if (!(time >= 0 && time < YEAR_10000)) return new Date(time).toISOString();
  const days = Math.floor(time / DAY_MS);
  const ms = (time - days * DAY_MS) | 0;
  // Years begin in March here, so that a leap day is the last of its year. The calendar repeats after 146,097 days.
  const sinceYear0 = days + 719_468;
  const inEra = sinceYear0 % 146_097;
  const leapDays = ((inEra / 1460) | 0) - ((inEra / 36_524) | 0) + ((inEra / 146_096) | 0);
  const years = ((inEra - leapDays) / 365) | 0;
  const inYear = inEra - (365 * years + (years >> 2) - ((years / 100) | 0));
  const months = ((5 * inYear + 2) / 153) | 0;
  const day = inYear - (((153 * months + 2) / 5) | 0) + 1;
  const month = months < 10 ? months + 3 : months - 9;
  const year = ((sinceYear0 / 146_097) | 0) * 400 + years + (month <= 2 ? 1 : 0);
  const hour = (ms / 3_600_000) | 0;
  const minute = ((ms / 60_000) | 0) % 60;
  const second = ((ms / 1000) | 0) % 60;
  // biome-ignore format: a line for each part.
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), DASH,
    digit(month, 10), digit(month, 1), DASH,
    digit(day, 10), digit(day, 1), T,
    digit(hour, 10), digit(hour, 1), COLON,
    digit(minute, 10), digit(minute, 1), COLON,
    digit(second, 10), digit(second, 1), DOT,
    digit(ms, 100), digit(ms, 10), digit(ms, 1), Z,
  );
}
