import { stringifyJson } from "./json.js";

/** What a spreadsheet would run. A negative number is no formula. */
const FORMULA = /^(?!-\d+(?:\.\d+)?$)(?:[\t\r\n]|[\s\p{Cc}]*[=+\-@＝＋－＠])/u;

function cell(value: unknown): string {
  if (value === null || value === undefined) return "";
  const given = value instanceof Date ? value.toJSON() : value;
  const text = typeof given === "string" ? given.replace(FORMULA, "'$&") : stringifyJson(given);
  // Some spreadsheets also split at semicolons and tabs.
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * One line of CSV (RFC 4180), with its line break. Lists and objects are written as JSON, and text that a
 * spreadsheet would run as a formula gets an apostrophe before it.
 *
 * @example csvRow(["=1+1", 2, null]); // "'=1+1,2,\r\n"
 */
export function csvRow(values: readonly unknown[]): string {
  // Readers pass over an empty line.
  return `${values.map(cell).join(",") || '""'}\r\n`;
}
