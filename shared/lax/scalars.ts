// Each converter returns its argument when it cannot convert it, so that the schema refuses it.

const INTEGER = /^([+-]?\d+(?:_\d+)*)(?:\.0+)?$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const STRAY_UNDERSCORE = /^_|__|_$/;
const UUID_DIGITS = /^([\da-f]{8})([\da-f]{4})([\da-f]{4})([\da-f]{4})([\da-f]{12})$/;
const UUID_GROUPS = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
/** Pydantic's limit, which keeps a long text from costing much to read. */
const MAX_DIGITS = 4300;
const TRUE_WORDS = ["true", "t", "yes", "y", "on", "1"];
const FALSE_WORDS = ["false", "f", "no", "n", "off", "0"];

function integerDigits(text: string): string | undefined {
  if (text.length > MAX_DIGITS) return undefined;
  return INTEGER.exec(text.trim())?.[1]?.replaceAll("_", "");
}

export function toNumber(value: unknown): unknown {
  if (typeof value === "boolean") return Number(value);
  if (typeof value !== "string" || STRAY_UNDERSCORE.test(value)) return value;
  const text = value.includes("_") ? value.replaceAll("_", "") : value.trim();
  const number = DECIMAL.test(text) ? Number(text) : Number.NaN;
  return Number.isFinite(number) ? number : value;
}

export function toInteger(value: unknown): unknown {
  if (typeof value !== "string") return toNumber(value);
  const digits = integerDigits(value);
  // Adding zero turns -0 into 0.
  if (digits !== undefined) return Number(digits) + 0;
  // "1.5" becomes 1.5, so that it is refused for its fraction rather than for being text.
  const number = toNumber(value);
  return Number.isInteger(number) ? value : number;
}

export function toBigInt(value: unknown): unknown {
  if (typeof value === "string") {
    const digits = integerDigits(value);
    return digits === undefined ? value : BigInt(digits);
  }
  const exact = typeof value === "boolean" || (typeof value === "number" && Number.isSafeInteger(value));
  return exact ? BigInt(value) : value;
}

export function toBoolean(value: unknown): unknown {
  if (value === 0 || value === 1) return value === 1;
  if (typeof value !== "string") return value;
  const word = value.toLowerCase();
  if (TRUE_WORDS.includes(word)) return true;
  return FALSE_WORDS.includes(word) ? false : value;
}

export function toUuid(value: unknown): unknown {
  if (typeof value !== "string") return value;
  const text = value.toLowerCase();
  if (text.length === 32) return UUID_DIGITS.exec(text)?.slice(1).join("-") ?? value;
  let bare = text;
  if (text.startsWith("urn:uuid:")) bare = text.slice("urn:uuid:".length);
  else if (text.startsWith("{") && text.endsWith("}")) bare = text.slice(1, -1);
  return UUID_GROUPS.test(bare) ? bare : value;
}

/** Converts to one of a literal's or an enum's values. */
export function toMemberOf(members: ReadonlySet<unknown>): (value: unknown) => unknown {
  return (value) => {
    if (members.has(value)) return value;
    for (const convert of [toNumber, toBigInt, toBoolean]) {
      const converted = convert(value);
      if (members.has(converted)) return converted;
    }
    return value;
  };
}
