import { Readable } from "node:stream";

const UNKNOWN = "application/octet-stream";

// Formats that can be text throughout. Any other signature in a text file is chance: a CSV that starts "BMI,"
// is no bitmap.
const TEXTUAL = /^(text\/|application\/(xml|pdf|postscript|eps|rtf|pgp-encrypted)$|model\/stl$)/;

// Tab, line feed, form feed, carriage return, end of file and escape.
const CONTROLS_OF_TEXT = [9, 10, 12, 13, 26, 27].reduce((bits, code) => bits | (1 << code), 0);

/** Whether the bytes could be text, in UTF-8 or any other encoding that extends ASCII. */
export function couldBeText(bytes: Uint8Array): boolean {
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] as number;
    if (byte < 32 && !(CONTROLS_OF_TEXT & (1 << byte))) return false;
  }
  return true;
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
