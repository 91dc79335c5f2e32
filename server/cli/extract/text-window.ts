import { type Position, positionAt } from "../../../shared/jq/values/code-points.js";

/** The part of a stream of text that is not yet consumed, and the line on which it starts. */
export class TextWindow {
  text = "";
  offset = 0;
  line = 1;
  /** No more text will come. */
  isComplete = false;
  /** Where the current line starts. It is negative once that part has been dropped. */
  #lineStart = 0;
  /** The next newline at or after `offset`: -1 if there is none, undefined if not yet looked for. */
  #newline: number | undefined;

  append(text: string): void {
    this.text = this.text.slice(this.offset) + text;
    this.#lineStart -= this.offset;
    this.offset = 0;
    this.#newline = undefined;
  }

  get remaining(): number {
    return this.text.length - this.offset;
  }

  /** How far into its line the window starts. */
  get indent(): number {
    return this.offset - this.#lineStart;
  }

  /** The offset of the newline that ends the current line, or -1 if it has not arrived. */
  get lineEnd(): number {
    this.#newline ??= this.text.indexOf("\n", this.offset);
    return this.#newline;
  }

  advanceTo(offset: number): void {
    for (let end = this.lineEnd; end !== -1 && end < offset; end = this.#newline) {
      this.line++;
      this.#lineStart = end + 1;
      this.#newline = this.text.indexOf("\n", end + 1);
    }
    this.offset = offset;
  }

  /** Moves to the next character that matters, and gives it. Joined files leave byte-order marks between documents. */
  skipSpace(): string | undefined {
    let at = this.offset;
    for (let next = this.text[at]; ; next = this.text[++at]) {
      if (next === "\ufeff") {
        this.advanceTo(at);
        this.#lineStart++;
      } else if (
        next !== "\n" &&
        next !== " " &&
        next !== "\r" &&
        next !== "\t" &&
        next !== RECORD_SEPARATOR
      ) {
        this.advanceTo(at);
        return next;
      }
    }
  }

  positionOf(offset: number): Position {
    const { line, column } = positionAt(this.text.slice(this.offset, offset), offset - this.offset);
    return { line: this.line + line - 1, column: line === 1 ? column + this.indent : column };
  }
}

/** It precedes each document in a JSON text sequence (RFC 7464). */
const RECORD_SEPARATOR = "\x1e";

/**
 * Where the value at `start` ends, judged by brackets and quotes alone: after its closing bracket, or for
 * a scalar at the comma or bracket that follows. It is -1 if the text, or a line inside a string, ends first.
 */
export function findEnd(text: string, start: number): number {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    switch (text.charCodeAt(at)) {
      case 0x22: // "
        for (let unit = text.charCodeAt(++at); unit !== 0x22; unit = text.charCodeAt(++at)) {
          if (at >= text.length || unit === 0x0a) return -1;
          if (unit === 0x5c) at++;
        }
        break;
      case 0x5b: // [
      case 0x7b: // {
        depth++;
        break;
      case 0x5d: // ]
      case 0x7d: // }
        if (depth <= 1) return at + depth;
        depth--;
        break;
      case 0x2c: // ,
        if (depth === 0) return at;
    }
  }
  return -1;
}
