import { fail } from "../errors.js";
import { isContainer, type Json } from "../values/json.js";
import { toJson, toText } from "../values/json-writer.js";
import { type Builtins, pure } from "./builtin.js";

type Format = (value: Json) => string;

function escaping(escapes: Record<string, string>): (text: string) => string {
  const pattern = new RegExp(`[${Object.keys(escapes).join("").replace("\\", "\\\\")}]`, "g");
  return (text) => text.replace(pattern, (character) => escapes[character] ?? character);
}

const escapeHtml = escaping({ "<": "&lt;", ">": "&gt;", "&": "&amp;", "'": "&apos;", '"': "&quot;" });
const escapeTsv = escaping({ "\t": "\\t", "\n": "\\n", "\r": "\\r", "\\": "\\\\", "\0": "\\0" });

function row(cells: Json[], separator: string, quote: (text: string) => string): string {
  const texts = cells.map((cell) => {
    if (isContainer(cell)) throw fail`${cell} is not valid in a csv row`;
    if (typeof cell === "string") return quote(cell);
    return cell === null || Number.isNaN(cell) ? "" : toJson(cell);
  });
  return texts.join(separator);
}

function csv(value: Json): string {
  if (!Array.isArray(value)) throw fail`${value} cannot be csv-formatted, only array`;
  return row(value, ",", (text) => `"${text.replaceAll('"', '""')}"`);
}

function tsv(value: Json): string {
  if (!Array.isArray(value)) throw fail`${value} cannot be tsv-formatted, only array`;
  return row(value, "\t", escapeTsv);
}

function shell(value: Json): string {
  const words = (Array.isArray(value) ? value : [value]).map((word) => {
    if (isContainer(word)) throw fail`${word} can not be escaped for shell`;
    return typeof word === "string" ? `'${word.replaceAll("'", "'\\''")}'` : toJson(word);
  });
  return words.join(" ");
}

function encodeUri(value: Json): string {
  const percent = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(toText(value).toWellFormed()).replace(/[!'()*]/g, percent);
}

function decodeUri(value: Json): string {
  const text = toText(value);
  try {
    return decodeURIComponent(text);
  } catch {
    throw fail`${text} is not a valid uri encoding`;
  }
}

/** An RFC 4648 alphabet. A padded text is a whole number of blocks. */
interface Radix {
  alphabet: string;
  bits: number;
  block: number;
}

const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const BASE64: Radix = { alphabet: `${LETTERS}${LETTERS.toLowerCase()}0123456789+/`, bits: 6, block: 4 };
const BASE32: Radix = { alphabet: `${LETTERS}234567`, bits: 5, block: 8 };

/** Cuts a run of `from`-bit numbers into `to`-bit ones. The bits left over come back apart. */
function regroup(
  digits: Uint8Array,
  from: number,
  to: number,
): { whole: Uint8Array; rest: number; restBits: number } {
  const whole = new Uint8Array(Math.floor((digits.length * from) / to));
  let [rest, restBits, filled] = [0, 0, 0];
  for (const digit of digits) {
    rest = (rest << from) | digit;
    for (restBits += from; restBits >= to; rest &= (1 << restBits) - 1) {
      restBits -= to;
      whole[filled++] = rest >> restBits;
    }
  }
  return { whole, rest, restBits };
}

function encoding({ alphabet, bits, block }: Radix): Format {
  return (value) => {
    const { whole, rest, restBits } = regroup(new TextEncoder().encode(toText(value)), 8, bits);
    let text = new TextDecoder().decode(whole.map((digit) => alphabet.charCodeAt(digit)));
    if (restBits > 0) text += alphabet.charAt(rest << (bits - restBits));
    return text.padEnd(Math.ceil(text.length / block) * block, "=");
  };
}

function decoding(radix: Radix): Format {
  return (value) => {
    const text = toText(value);
    const digits = new TextEncoder().encode(text.split("=", 1)[0]).map((byte) => {
      const digit = radix.alphabet.indexOf(String.fromCharCode(byte));
      if (digit !== -1) return digit;
      throw radix === BASE64
        ? fail`${text} is not valid base64 data`
        : fail`${text} is not valid base32 data`;
    });
    const { whole, restBits } = regroup(digits, radix.bits, 8);
    if (restBits < radix.bits) return new TextDecoder("utf-8", { ignoreBOM: true }).decode(whole);
    throw radix === BASE64
      ? fail`${text} trailing base64 byte found`
      : fail`${text} trailing base32 byte found`;
  };
}

/** The `@name` formats. */
export const FORMATS: ReadonlyMap<string, Format> = new Map([
  ["text", toText],
  ["json", toJson],
  ["html", (value) => escapeHtml(toText(value))],
  ["uri", encodeUri],
  ["urid", decodeUri],
  ["csv", csv],
  ["tsv", tsv],
  ["sh", shell],
  ["base64", encoding(BASE64)],
  ["base64d", decoding(BASE64)],
  ["base32", encoding(BASE32)],
  ["base32d", decoding(BASE32)],
]);

export const FORMATTING: Builtins = {
  "format/1": pure((input, name) => {
    const format = typeof name === "string" && FORMATS.get(name);
    if (!format) throw fail`${name} is not a valid format`;
    return format(input);
  }),
};
