// dotenv and Node's own parser both cut `pa#ss` to `pa` and pass over a broken line or an open quote.
// A setting that is misread in silence is worse than one refused, so the format is read here.
import { readFileSync } from "node:fs";

/** A value as it is written, with its escapes and references. */
export interface EnvValue {
  text: string;
  /** The quote that it was written in, or the empty string. */
  quote: string;
  line: number;
}

export interface EnvFile {
  /** By upper-cased name. The last of two lines with one name wins. */
  variables: Map<string, EnvValue>;
  /** What could not be read. A message never quotes the file. */
  faults: { line?: number; variable?: string; message: string }[];
}

const ASSIGNMENT = /^\s*(?:export\s+)?([\w.-]+)\s*=(.*)$/is;
const BLANK_OR_COMMENT = /^\s*(?:#|$)/;
const EXPORT_ONLY = /^\s*export\s+\w+\s*$/i;
const QUOTED: Record<string, RegExp> = {
  '"': /^"((?:[^"\\]|\\.)*)"(.*)$/s,
  "'": /^'([^']*)'(.*)$/s,
  "`": /^`([^`]*)`(.*)$/s,
};

/** Reads a `.env` file. One that does not exist is empty. */
export function readEnvFile(path: string): EnvFile {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // A folder named .env is usually a Python virtual environment.
    const absent = code === "ENOENT" || code === "EISDIR";
    return { variables: new Map(), faults: absent ? [] : [{ message: `Cannot be read (${code})` }] };
  }
  return parse(new TextDecoder(encodingOf(bytes)).decode(bytes));
}

/** Without a byte-order mark, UTF-16 shows by the zero byte in its first character, which is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

function parse(text: string): EnvFile {
  const file: EnvFile = { variables: new Map(), faults: [] };
  const lines = text.split(/\r\n|\r|\n/);
  for (let index = 0; index < lines.length; index++) {
    const content = lines[index] ?? "";
    if (BLANK_OR_COMMENT.test(content) || EXPORT_ONLY.test(content)) continue;
    const line = index + 1;
    const [, name, rest = ""] = ASSIGNMENT.exec(content) ?? [];
    if (name === undefined) {
      const message = content.includes("\0")
        ? "Mixes encodings; save the file as UTF-8"
        : "Must be NAME=value";
      file.faults.push({ line, message });
      continue;
    }
    const variable = name.toUpperCase();
    const read = readValue(rest, lines.slice(line));
    if ("fault" in read) {
      file.faults.push({ line, variable, message: read.fault });
      continue;
    }
    if (read.value.includes("\ufffd"))
      file.faults.push({ line, variable, message: "Is not UTF-8; save the file as UTF-8" });
    else file.variables.set(variable, { text: read.value, quote: read.quote, line });
    index += read.extraLines;
  }
  return file;
}

function readValue(
  rest: string,
  following: string[],
): { value: string; quote: string; extraLines: number } | { fault: string } {
  const start = rest.trimStart();
  const quote = start.charAt(0);
  const pattern = QUOTED[quote];
  if (!pattern) {
    const value = rest.replace(/\s#.*/s, "").trim();
    return /^[“‘„].*[”’“]$/.test(value)
      ? { fault: "Has curly quotes; use straight ones" }
      : { value, quote: "", extraLines: 0 };
  }
  const [, body, after = ""] = pattern.exec([start, ...following].join("\n")) ?? [];
  if (body === undefined || !BLANK_OR_COMMENT.test(after.split("\n", 1)[0] ?? "")) {
    return { fault: "Has a quote that is not closed, or text after the closing quote" };
  }
  return { value: body, quote, extraLines: body.split("\n").length - 1 };
}
