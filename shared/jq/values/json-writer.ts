import { type Json, Literal } from "./json.js";

/** Compact JSON with every digit of a `bigint`. As in jq, NaN is null and an infinity the largest double. */
export function toJson(value: Json): string {
  if (typeof value === "number") return formatNumber(value);
  if (value instanceof Literal) return value.text;
  try {
    const text = JSON.stringify(value) ?? "null";
    // The native writer is much faster, but turns an infinity into null and refuses a bigint.
    if (!text.includes("null") || !holdsInfinity(value)) return text;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  }
  return write(value, Number.POSITIVE_INFINITY);
}

/** At least the first `length` units of `toJson(value)`, without the cost of writing the rest. */
export function jsonPrefix(value: Json, length: number): string {
  return write(value, length);
}

/** Strings as they are, anything else as JSON. */
export function toText(value: Json): string {
  return typeof value === "string" ? value : toJson(value);
}

function formatNumber(value: number): string {
  if (Number.isFinite(value)) return String(value);
  return Number.isNaN(value) ? "null" : String(Math.sign(value) * Number.MAX_VALUE);
}

function holdsInfinity(value: Json | undefined): boolean {
  if (typeof value === "number") return Math.abs(value) > Number.MAX_VALUE;
  if (typeof value !== "object" || value === null) return false;
  if (Array.isArray(value)) return value.some(holdsInfinity);
  for (const key in value) if (holdsInfinity(value[key])) return true;
  return false;
}

function write(value: Json | undefined, room: number): string {
  if (typeof value === "number") return formatNumber(value);
  if (typeof value === "bigint") return String(value);
  if (value instanceof Literal) return value.text;
  if (typeof value === "string") return JSON.stringify(value.length > room ? value.slice(0, room) : value);
  if (typeof value !== "object" || value === null || value instanceof Date) {
    return JSON.stringify(value) ?? "null";
  }
  const isList = Array.isArray(value);
  let text = isList ? "[" : "{";
  for (const [key, item] of isList ? value.entries() : Object.entries(value)) {
    if (text.length >= room) break;
    if (item === undefined && !isList) continue;
    if (text.length > 1) text += ",";
    if (!isList) text += `${JSON.stringify(key)}:`;
    text += write(item, Math.max(0, room - text.length));
  }
  return text + (isList ? "]" : "}");
}
