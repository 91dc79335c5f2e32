import type { ReactNode } from "react";

const UNITS = [
  ["year", 365 * 86_400],
  ["month", 30 * 86_400],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

const relative = new Intl.RelativeTimeFormat("en");
const absolute = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

function fromNow(date: Date): string {
  const seconds = (date.getTime() - Date.now()) / 1000;
  const unit = UNITS.find(([, length]) => Math.abs(seconds) >= length * 0.95);
  return unit ? relative.format(Math.round(seconds / unit[1]), unit[0]) : "just now";
}

export const duration = (ms: number): string =>
  `${ms.toLocaleString(undefined, { maximumSignificantDigits: 3 })} ms`;

/** A time as "3 days ago" or, with `exact`, by the calendar. Null is "Never". */
export function Time({ value, exact }: { value: string | null; exact?: boolean }): ReactNode {
  if (value === null) return <span className="soft">Never</span>;
  const date = new Date(value);
  return (
    <time dateTime={value} title={exact ? value : absolute.format(date)}>
      {exact ? absolute.format(date) : fromNow(date)}
    </time>
  );
}
