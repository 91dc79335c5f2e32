type Encoding = "utf-8" | "utf-16le" | "utf-16be";

const SIGNATURE_LENGTH = 4;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Bytes that cannot be JSON text in any encoding that is read. */
export class UnreadableBytes extends Error {}

/** JSON starts with an ASCII character, so its zero bytes tell the encoding even without a byte-order mark. */
function detect([first, second, third, fourth]: Uint8Array): Encoding {
  if (first === 0x1f && second === 0x8b) throw new UnreadableBytes("This is gzip data: decompress it first");
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) {
    throw new UnreadableBytes("This is UTF-32 or binary data: save it as UTF-8 text");
  }
  if (second === 0 || (first === 0xff && second === 0xfe)) return "utf-16le";
  return first === 0 || (first === 0xfe && second === 0xff) ? "utf-16be" : "utf-8";
}

function sequenceLength(lead: number): number {
  if (lead < 0xc0) return 1;
  if (lead < 0xe0) return 2;
  return lead < 0xf0 ? 3 : 4;
}

/** Stands for a bad byte. No valid text decodes to a lone surrogate, so the mark is never mistaken for data. */
function mark(byte: number): string {
  return String.fromCharCode(0xdc00 + byte);
}

/** Decodes UTF-8 or UTF-16 piece by piece. Bad bytes are marked in the text, for `findDamage` to name. */
export class Decoder {
  #encoding: Encoding | undefined;
  #held: Uint8Array = new Uint8Array();
  #isDamaged = false;

  /** The text so far. Part of a character is held for the next call, unless this is the last. */
  decode(chunk: Uint8Array, isLast: boolean): string {
    let bytes = chunk;
    if (this.#held.length > 0) {
      bytes = new Uint8Array(this.#held.length + chunk.length);
      bytes.set(this.#held);
      bytes.set(chunk, this.#held.length);
    }
    if (isLast || bytes.length >= SIGNATURE_LENGTH) this.#encoding ??= detect(bytes);
    const ready = isLast ? bytes.length : this.#wholeCharacters(bytes);
    this.#held = Uint8Array.from(bytes.subarray(ready));
    const whole = bytes.subarray(0, ready);
    try {
      return new TextDecoder(this.#encoding, { fatal: true, ignoreBOM: true }).decode(whole);
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      this.#isDamaged = true;
      return this.#encoding === "utf-8" ? markedUtf8(whole) : this.#markedUtf16(whole);
    }
  }

  /** The first bad byte in `text.slice(start, end)`, where `text` came from this decoder. */
  findDamage(text: string, start: number, end: number): { offset: number; reason: string } | undefined {
    const found = this.#isDamaged ? LONE_SURROGATE.exec(text.slice(start, end)) : null;
    if (!found) return undefined;
    const byte = (found[0].charCodeAt(0) & 0xff).toString(16).toUpperCase();
    const reason =
      this.#encoding === "utf-8"
        ? `Byte 0x${byte} is not valid UTF-8 (convert the text to UTF-8)`
        : "Half a character is not valid UTF-16";
    return { offset: start + found.index, reason };
  }

  #wholeCharacters(bytes: Uint8Array): number {
    if (!this.#encoding) return 0;
    if (this.#encoding !== "utf-8") {
      const even = bytes.length - (bytes.length % 2);
      return even > 0 && this.#unitAt(bytes, even - 2) >> 10 === 0xd800 >> 10 ? even - 2 : even;
    }
    for (let back = 1; back <= 3; back++) {
      if (sequenceLength(bytes[bytes.length - back] ?? 0) > back) return bytes.length - back;
    }
    return bytes.length;
  }

  #unitAt(bytes: Uint8Array, offset: number): number {
    const [first = 0, second = 0] = [bytes[offset], bytes[offset + 1]];
    return this.#encoding === "utf-16le" ? first | (second << 8) : (first << 8) | second;
  }

  #markedUtf16(bytes: Uint8Array): string {
    let text = "";
    for (let at = 0; at + 1 < bytes.length; at += 2) text += String.fromCharCode(this.#unitAt(bytes, at));
    // The space keeps the mark from pairing with half a character before it.
    return bytes.length % 2 === 0 ? text : `${text} ${mark(0)}`;
  }
}

function markedUtf8(bytes: Uint8Array): string {
  const lenient = new TextDecoder("utf-8", { ignoreBOM: true });
  let text = "";
  let start = 0;
  for (let at = 0; at < bytes.length; ) {
    const length = validSequenceAt(bytes, at);
    if (length === 0) {
      text += lenient.decode(bytes.subarray(start, at)) + mark(bytes[at] ?? 0);
      start = at + 1;
    }
    at += length || 1;
  }
  return text + lenient.decode(bytes.subarray(start));
}

/** After these lead bytes the second byte's range is narrower (RFC 3629, section 4). */
const SECOND_BYTES: Record<number, [least: number, most: number]> = {
  224: [0xa0, 0xbf],
  237: [0x80, 0x9f],
  240: [0x90, 0xbf],
  244: [0x80, 0x8f],
};

/** The length of the UTF-8 sequence at `offset`, or 0 if it is not valid. */
function validSequenceAt(bytes: Uint8Array, offset: number): number {
  const lead = bytes[offset] ?? 0;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = sequenceLength(lead);
  for (let at = 1; at < length; at++) {
    const [least, most] = (at === 1 && SECOND_BYTES[lead]) || [0x80, 0xbf];
    const byte = bytes[offset + at] ?? 0;
    if (byte < least || byte > most) return 0;
  }
  return length;
}
