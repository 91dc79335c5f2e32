import type { Json } from "../values/json.js";

export type Arithmetic = "+" | "-" | "*" | "/" | "%";
export type Comparison = "==" | "!=" | "<" | "<=" | ">" | ">=";
export type Assignment = "=" | "|=" | `${Arithmetic | "//"}=`;

/** `offset` is where a name stands in the source, for the message if it turns out to be undefined. */
export type Node =
  | { kind: "identity" }
  | { kind: "literal"; value: Json; digits?: string }
  | { kind: "template"; parts: (string | Node)[]; format: string; offset: number }
  | { kind: "index"; target: Node; key: Node; optional: boolean }
  | { kind: "iterate"; target: Node; optional: boolean }
  | { kind: "array"; items: Node | undefined }
  | { kind: "object"; entries: Entry[] }
  | { kind: "negate"; operand: Node }
  | { kind: "binary"; operator: Arithmetic | Comparison; left: Node; right: Node }
  | { kind: "assign"; operator: Assignment; left: Node; right: Node }
  | { kind: "pipe" | "and" | "or" | "alternative"; left: Node; right: Node }
  | { kind: "comma"; items: Node[] }
  | { kind: "if"; condition: Node; whenTrue: Node; whenFalse: Node }
  | { kind: "try"; body: Node; handler: Node | undefined }
  | { kind: "bind"; source: Node; patterns: Pattern[]; body: Node }
  | { kind: "reduce"; source: Node; patterns: Pattern[]; start: Node; update: Node }
  | { kind: "foreach"; source: Node; patterns: Pattern[]; start: Node; update: Node; extract: Node }
  | { kind: "label"; name: string; body: Node }
  | { kind: "variable" | "break"; name: string; offset: number }
  | { kind: "define"; name: string; parameters: Parameter[]; body: Node; rest: Node }
  | { kind: "call"; name: string; args: Node[]; offset: number }
  | { kind: "recurse" }
  | { kind: "convert"; source: Node; isDeep: boolean };

/** Without a value, it takes the input's own at that key. */
export interface Entry {
  key: Node;
  value: Node | undefined;
}

/** `def f($a)` gives both the variable `$a` and the filter `a`. The filter is bound only if it is used. */
export interface Parameter {
  name: string;
  asValue: boolean;
  asFilter: boolean;
}

/** An array pattern is a `parts` pattern whose keys are indices. */
export type Pattern =
  { kind: "variable"; name: string } | { kind: "parts"; parts: { key: Node; pattern: Pattern }[] };
