import { JqSyntaxError } from "../errors.js";

export interface Token {
  kind: "name" | "field" | "variable" | "format" | "number" | "symbol" | "end";
  /** Without the `.`, `$` or `@` that marks a field, a variable or a format. */
  text: string;
  offset: number;
  end: number;
}

// A backslash carries a comment over the end of its line.
const GAP = /(?:[ \t\r\n]+|#(?:\\\r?\n|\\[^\n]|[^\n])*)*/y;
const RULES: [Token["kind"], RegExp][] = [
  ["number", /((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)/iy],
  ["name", /([a-z_]\w*(?:::[a-z_]\w*)*)/iy],
  ["field", /\.([a-z_]\w*)/iy],
  ["variable", /\$([a-z_]\w*(?:::[a-z_]\w*)*)/iy],
  ["format", /@(\w+)/y],
  ["symbol", /(\.\.|\/\/=?|[|+\-*/%=<>]=?|!=|[.,:;?()[\]{}"])/y],
];
const STRING_TEXT = /[^"\\]+/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** Reads tokens on demand: the parser takes over inside a string, where an interpolation may start. */
export class Lexer {
  token: Token;

  constructor(readonly source: string) {
    this.token = this.#read(source.startsWith("\ufeff") ? 1 : 0);
  }

  advance(): Token {
    const { token } = this;
    this.token = this.#read(token.end);
    return token;
  }

  /**
   * Reads string text from the end of the current token, which is a quote or closes an interpolation.
   * It stops after the closing quote or the next `\(`.
   */
  readText(opening: number): { text: string; closed: boolean } {
    const { source } = this;
    let text = "";
    let offset = this.token.end;
    while (source[offset] !== '"' && !source.startsWith("\\(", offset)) {
      if (offset >= source.length) throw this.error("The string is never closed", opening);
      const plain = this.#match(STRING_TEXT, offset)?.[0];
      const piece = plain ?? this.#match(ESCAPE, offset)?.[0];
      if (piece === undefined) throw this.error("Invalid escape (write \\\\ for a backslash)", offset);
      text += plain ?? JSON.parse(`"${piece}"`);
      offset += piece.length;
    }
    const closed = source[offset] === '"';
    this.token = this.#read(offset + (closed ? 1 : 2));
    return { text: text.toWellFormed(), closed };
  }

  error(reason: string, offset: number = this.token.offset): JqSyntaxError {
    return new JqSyntaxError(reason, this.source, offset);
  }

  #read(from: number): Token {
    const offset = from + (this.#match(GAP, from)?.[0].length ?? 0);
    if (offset >= this.source.length) return { kind: "end", text: "", offset: from, end: offset };
    for (const [kind, pattern] of RULES) {
      const match = this.#match(pattern, offset);
      if (match) return { kind, text: match[1] ?? "", offset, end: offset + match[0].length };
    }
    const [character = ""] = this.source.slice(offset, offset + 2);
    const hint = /['‘’“”]/.test(character) ? ' (strings take straight double quotes: "text")' : "";
    throw this.error(`Unexpected character ${JSON.stringify(character)}${hint}`, offset);
  }

  #match(pattern: RegExp, offset: number): RegExpExecArray | null {
    pattern.lastIndex = offset;
    return pattern.exec(this.source);
  }
}
