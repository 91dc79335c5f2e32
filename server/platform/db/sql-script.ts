// Splits SQL text into statements, as psql does.

export interface ScriptStatement {
  /** With no leading comment and no closing semicolon. */
  sql: string;
  parameters: readonly unknown[];
  /** Where it starts in the script, from 1. */
  line: number;
}

interface Token {
  text: string;
  end: number;
}

const TOKEN =
  /\s+|--[^\n\r]*|\/\*|e'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'?|'[^']*'?|"[^"]*"?|(\$(?:[a-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$).*?(?:\1|$)|\$\d+|[\w\u0080-\uffff][\w$\u0080-\uffff]*|\\[^\n\r]*|./isy;
const BLANK = /^(\s|--|\/\*)/;
const ROUTINE = /^create (or replace )?(function|procedure)\b/;
const ROWS_PER_INSERT = 1000;
const ESCAPES: Readonly<Record<string, string>> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/** Block comments nest. One that never ends is left for the database to refuse. */
function endOfComment(script: string, start: number): number | undefined {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  for (let depth = 0, mark = marks.exec(script); mark; mark = marks.exec(script)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return undefined;
}

function tokenAt(script: string, start: number): Token {
  TOKEN.lastIndex = start;
  const [text = ""] = TOKEN.exec(script) ?? [];
  const end = text === "/*" ? (endOfComment(script, start) ?? start + 1) : start + text.length;
  return { text: script.slice(start, end), end };
}

/** Whether a statement is a `copy` that exchanges its rows with the client. */
export function copiesThroughClient(sql: string): boolean {
  if (!/std(in|out)/i.test(sql)) return false;
  const words: string[] = [];
  for (let at = 0; at < sql.length; ) {
    const { text, end } = tokenAt(sql, at);
    if (!BLANK.test(text) && text !== ";") words.push(/^['"$]|^e'/i.test(text) ? "?" : text);
    at = end;
  }
  return /^copy .*\b(from|to) std(in|out)\b/is.test(words.join(" "));
}

/** A value in the text format of `copy`, as a literal. */
function literalOf(field: string): string {
  if (field === "\\N") return "null";
  const text = field.replace(/(?:\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}))+|\\(.)/gs, (codes, single?: string) => {
    if (single !== undefined) return ESCAPES[single] ?? single;
    const bytes = codes.split("\\").slice(1);
    return Buffer.from(bytes.map((code) => Number(code[0] === "x" ? `0${code}` : `0o${code}`))).toString();
  });
  return `E'${text.replace(/['\\]/g, "$&$&")}'`;
}

/** The rows that follow `copy … from stdin` in a dump, as inserts, and the place where they end. */
function readCopyRows(script: string, start: number, target: string): { inserts: string[]; end: number } {
  const closing = /\n\\\.\r?(?:\n|$)/g;
  closing.lastIndex = start;
  const closed = closing.exec(script);
  if (!closed) return { inserts: [], end: start };
  const rows = script
    .slice(start, closed.index + 1)
    .split(/\r?\n/)
    .slice(1, -1);
  const inserts: string[] = [];
  for (let from = 0; from < rows.length; from += ROWS_PER_INSERT) {
    const values = rows
      .slice(from, from + ROWS_PER_INSERT)
      .map((row) => `(${row.split("\t").map(literalOf)})`);
    inserts.push(`insert into ${target} overriding system value values ${values}`);
  }
  return { inserts, end: closing.lastIndex };
}

/** Reads up to the semicolon that ends a statement, and numbers its parameters from 1. */
function readStatement(
  script: string,
  start: number,
  all: readonly unknown[],
): { sql: string; parameters: unknown[]; end: number } {
  const numbers = new Map<number, number>();
  let sql = "";
  let opening = "";
  let previous = "";
  // Semicolons also stand in a rule's parentheses, and between a function's `begin atomic` and `end`.
  let parentheses = 0;
  let blocks = 0;
  let at = start;
  while (at < script.length) {
    const { text, end } = tokenAt(script, at);
    at = end;
    if (text === ";" && parentheses <= 0 && blocks === 0) break;
    const number = /^\$\d+$/.test(text) ? Number(text.slice(1)) : undefined;
    // In a function's body, `$1` is its own argument.
    if (number !== undefined && number <= all.length && !ROUTINE.test(opening)) {
      if (!numbers.has(number)) numbers.set(number, numbers.size + 1);
      sql += `$${numbers.get(number)}`;
    } else sql += text;
    if (BLANK.test(text)) continue;
    const word = text.toLowerCase();
    if (opening.length < 32) opening += `${word} `;
    if (word === "(") parentheses += 1;
    else if (word === ")") parentheses -= 1;
    else if (blocks > 0 ? word === "case" : previous === "begin" && word === "atomic") blocks += 1;
    else if (blocks > 0 && word === "end") blocks -= 1;
    previous = word;
  }
  return { sql: sql.trimEnd(), parameters: [...numbers.keys()].map((number) => all[number - 1]), end: at };
}

/** The statements of `script`, each with its own of the `parameters`. A dump's rows become inserts. */
export function splitScript(script: string, parameters: readonly unknown[] = []): ScriptStatement[] {
  const statements: ScriptStatement[] = [];
  let line = 1;
  for (let at = 0; at < script.length; ) {
    let { text, end } = tokenAt(script, at);
    // pg_dump writes these two commands for psql, which mean nothing here.
    if (!BLANK.test(text) && text !== ";" && !/^\\(un)?restrict\b/.test(text)) {
      const statement = readStatement(script, at, parameters);
      const target = /^copy\s(.+)\sfrom\s+stdin$/is.exec(statement.sql)?.[1];
      const copied = target ? readCopyRows(script, statement.end, target) : undefined;
      end = copied?.end ?? statement.end;
      if (copied && end > statement.end)
        for (const sql of copied.inserts) statements.push({ sql, parameters: [], line });
      else statements.push({ sql: statement.sql, parameters: statement.parameters, line });
    }
    line += script.slice(at, end).split("\n").length - 1;
    at = end;
  }
  return statements;
}
