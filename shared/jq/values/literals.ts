// Callers get plain numbers, so the digits of one such as 19.90 are remembered beside the container that holds it.
import { isContainer, type Json, Literal, mapItems } from "./json.js";

export type Literals = Map<string | number, Literal>;

/** Has an entry for each container with such a number at any depth. */
const REMEMBERED = new WeakMap<object, Literals | undefined>();

/** The number, as a literal if writing it would not give `text` back. */
export function asWritten(value: number | bigint, text: string): Json {
  const isPlain = String(value) === text || (typeof value === "number" && !Number.isFinite(value));
  return isPlain ? value : (new Literal(value, text) as unknown as Json);
}

export function remember(container: object, literals: Literals | undefined): void {
  REMEMBERED.set(container, literals);
}

/** The value with a literal in place of each number whose digits are remembered. */
export function withLiterals(value: Json): Json {
  if (!isContainer(value) || !REMEMBERED.has(value)) return value;
  const literals = REMEMBERED.get(value);
  return mapItems(value, (item, key) => {
    const literal = literals?.get(key);
    // The caller may have changed the item since it was read.
    return literal && literal.value === item ? (literal as unknown as Json) : withLiterals(item);
  });
}

/** The value with plain numbers, whose digits are remembered. */
export function withoutLiterals(value: Json): Json {
  if (value instanceof Literal) return value.value;
  if (!isContainer(value)) return value;
  let literals: Literals | undefined;
  const result = mapItems(value, (item, key) => {
    if (item instanceof Literal) literals = (literals ?? new Map()).set(key, item);
    return withoutLiterals(item);
  });
  if (result !== value) remember(result as object, literals);
  return result;
}
