import type { Arithmetic, Assignment, Comparison, Node } from "./ast.js";

export interface Operator {
  /** Higher binds tighter. `|` and `,` bind looser than all of these. */
  precedence: number;
  grouping: "left" | "right" | "none";
  build(left: Node, right: Node): Node;
}

type Entry = [symbol: string, Operator];

function logic(symbol: string, kind: "alternative" | "or" | "and", precedence: number): Entry {
  const grouping = kind === "alternative" ? "right" : "left";
  return [symbol, { precedence, grouping, build: (left, right) => ({ kind, left, right }) }];
}

function assignments(precedence: number, operators: Assignment[]): Entry[] {
  return operators.map((operator) => [
    operator,
    { precedence, grouping: "none", build: (left, right) => ({ kind: "assign", operator, left, right }) },
  ]);
}

function binary(
  precedence: number,
  grouping: "left" | "none",
  operators: (Arithmetic | Comparison)[],
): Entry[] {
  return operators.map((operator) => [
    operator,
    { precedence, grouping, build: (left, right) => ({ kind: "binary", operator, left, right }) },
  ]);
}

export const OPERATORS: ReadonlyMap<string, Operator> = new Map([
  logic("//", "alternative", 1),
  ...assignments(2, ["=", "|=", "+=", "-=", "*=", "/=", "%=", "//="]),
  logic("or", "or", 3),
  logic("and", "and", 4),
  ...binary(5, "none", ["==", "!=", "<", "<=", ">", ">="]),
  ...binary(6, "left", ["+", "-"]),
  ...binary(7, "left", ["*", "/", "%"]),
]);
