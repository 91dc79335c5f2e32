import { Readable } from "node:stream";

const UNKNOWN = "application/octet-stream";

// Formats that can be text throughout. Any other signature in a text file is chance: a CSV that starts "BMI,"
// is no bitmap.
const TEXTUAL = /^(text\/|application\/(xml|pdf|postscript|eps|rtf|pgp-encrypted)$|model\/stl$)/;

// Tab, line feed, form feed, carriage return, end of file and escape.
const CONTROLS_OF_TEXT = [9, 10, 12, 13, 26, 27].reduce((bits, code) => bits | (1 << code), 0);

const isOfText = (code: number): boolean => code >= 32 || (CONTROLS_OF_TEXT & (1 << code)) !== 0;

function allOfText(bytes: Uint8Array): boolean {
  for (let index = 0; index < bytes.length; index++) if (!isOfText(bytes[index] as number)) return false;
  return true;
}

/** Tells whether a file could be text: in UTF-16 with its byte-order mark, or in an encoding that extends ASCII. */
export class TextCheck {
  #size = 0;
  #previous = 0;
  #byteOrder: "big" | "little" | undefined;
  #fits = true;

  get isText(): boolean {
    return this.#fits && this.#size > 0;
  }

  add(bytes: Uint8Array): void {
    // Once a byte-order mark is ruled out, no byte depends on the one before it.
    if (this.#size >= 2 && !this.#byteOrder) {
      this.#fits &&= allOfText(bytes);
      return;
    }
    for (let index = 0; this.#fits && index < bytes.length; index++) {
      const byte = bytes[index] as number;
      const pair = (this.#previous << 8) | byte;
      const place = this.#size++;
      if (place === 1) this.#byteOrder = pair === 0xfeff ? "big" : pair === 0xfffe ? "little" : undefined;
      if (!this.#byteOrder) this.#fits = isOfText(byte);
      else if (place % 2 === 1)
        this.#fits = isOfText(this.#byteOrder === "big" ? pair : (byte << 8) | this.#previous);
      this.#previous = byte;
    }
  }
}

/** The media type of a file's content, of which it reads no more than it needs. */
export async function mediaTypeFrom(content: Readable, isText: boolean): Promise<string> {
  const { fileTypeFromStream } = await import("file-type");
  try {
    const found = await fileTypeFromStream(Readable.toWeb(content)).then(
      (result) => result?.mime.split(";")[0]?.toLowerCase(),
      // Content that starts like a format and then breaks its rules has no type.
      (error) =>
        content.errored && content.errored.name !== "AbortError" ? Promise.reject(error) : undefined,
    );
    return isText && !TEXTUAL.test(found ?? "") ? "text/plain" : (found ?? UNKNOWN);
  } finally {
    content.destroy();
  }
}

export function isAmong(type: string, ranges: readonly string[]): boolean {
  return ranges.some((range) =>
    range.endsWith("/*") ? type.startsWith(range.slice(0, -1)) : type === range,
  );
}
