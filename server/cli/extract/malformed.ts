import type { TextWindow } from "./text-window.js";

/** This much of a line is enough to tell what it belongs to. */
const GLANCE = 4096;
const CANNOT_START_DOCUMENT = /^(?:[,}\]]|"(?:[^"\\]|\\.)*"\s*:)/;
const CLOSES_DOCUMENT = /^[}\]]\s*(?:[{[]|$)/;

/**
 * The rest of a document that is not JSON. Brackets cannot be trusted to find its end: a line cut short
 * would swallow all the records after it. So layout decides: the document takes its own line, and the
 * lines after it that are indented under it or could not start a document.
 */
export class MalformedDocument {
  /** The document is laid out over several lines. */
  spansLines: boolean;
  readonly #indent: number;
  /** It is an array whose items stand on lines of their own, perhaps without indentation. */
  readonly #isList: boolean;
  #expectsItem: boolean;
  #isInsideLine = true;

  /** `window` starts at the document, and `fault` is the offset of its first mistake. */
  constructor(
    private readonly window: TextWindow,
    fault: number,
  ) {
    const { text, offset, lineEnd, indent } = window;
    const survivedLine = lineEnd !== -1 && fault > lineEnd;
    const firstLine = survivedLine ? text.slice(offset, lineEnd).trimEnd() : "";
    const nextIndent = survivedLine ? text.slice(lineEnd + 1, fault + 1).search(/[^ \t]/) : 0;
    this.#indent = indent;
    this.#isList = firstLine === "[" && nextIndent <= indent;
    this.#expectsItem = this.#isList;
    this.spansLines = firstLine.length === 1 || nextIndent > indent;
  }

  /** Consumes as much of it as has arrived, and says whether that was all. */
  skip(): boolean {
    const { window } = this;
    for (;;) {
      if (this.#isInsideLine) {
        const { lineEnd } = window;
        window.advanceTo(lineEnd === -1 ? window.text.length : lineEnd);
        if (lineEnd === -1) return window.isComplete;
        this.#isInsideLine = false;
      }
      if (window.skipSpace() === undefined) return window.isComplete;
      const { text, offset, lineEnd, indent } = window;
      if (lineEnd === -1 && window.remaining < GLANCE && !window.isComplete) return false;
      const line = text.slice(offset, lineEnd === -1 ? undefined : lineEnd).trimEnd();

      if (indent <= this.#indent && CLOSES_DOCUMENT.test(line)) {
        window.advanceTo(offset + 1);
        return true;
      }
      const isIndented = this.spansLines && indent > this.#indent;
      if (!isIndented && !this.#expectsItem && !CANNOT_START_DOCUMENT.test(line.slice(0, GLANCE)))
        return true;
      this.spansLines = true;
      this.#expectsItem = this.#isList && line.endsWith(",");
      this.#isInsideLine = true;
    }
  }
}
