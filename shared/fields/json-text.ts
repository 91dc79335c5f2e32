import * as z from "zod";

const MAX_DEPTH = 64;
const MEDIA_TYPE = "application/json";

/** Whether this is the first end of a `jsonText`, whose second end says what the text must hold. */
export function isJsonText(schema: z.core.$ZodType): boolean {
  return z.globalRegistry.get(schema)?.contentMediaType === MEDIA_TYPE;
}

/**
 * JSON inside a string, parsed and then checked by `inner` (any JSON, if left out).
 *
 * @example
 * jsonText(z.array(z.int())).parse("[1, 2]"); // [1, 2]
 */
export function jsonText(): z.ZodCodec<z.ZodString, z.ZodType<z.JSONType, z.JSONType>>;
export function jsonText<Inner extends z.ZodType>(inner: Inner): z.ZodCodec<z.ZodString, Inner>;
export function jsonText(inner: z.ZodType = z.json()): z.ZodType {
  return z.codec(z.string().meta({ contentMediaType: MEDIA_TYPE }), inner, {
    decode: (text, { issues }) => {
      const { value, fault } = read(text);
      if (fault)
        issues.push({ code: "custom", params: { code: "invalid_format" }, message: fault, input: text });
      return value;
    },
    encode: (value) => JSON.stringify(value),
  });
}

function read(text: string): { value?: unknown; fault: string | undefined } {
  try {
    const value: unknown = JSON.parse(text);
    return { value, fault: faultIn(value, MAX_DEPTH) };
  } catch {
    // The parser's own message quotes the text.
    return { fault: "Must be valid JSON" };
  }
}

/** What is inside a string has passed none of the checks on a request's body, so they are made here. */
function faultIn(value: unknown, room: number): string | undefined {
  if (typeof value === "string") {
    return value.includes("\0") || /\p{Cs}/u.test(value)
      ? "Must not hold a NUL or a lone surrogate"
      : undefined;
  }
  if (typeof value !== "object" || value === null) return undefined;
  if (room === 0) return `Must not be nested more than ${MAX_DEPTH} deep`;
  for (const [key, item] of Object.entries(value)) {
    const fault = faultIn(key, room) ?? faultIn(item, room - 1);
    if (fault) return fault;
  }
  return undefined;
}
