import type { Json } from "../values/json.js";
import type { Node } from "./ast.js";

/** Recognises `P = P + operand` and `P = (P // start) + operand`, where `start` is `[]` or `{}`. */
export function asAccumulation(node: Node & { kind: "assign" }): { operand: Node; start?: Json } | undefined {
  const { operator, left: target, right: sum } = node;
  if (operator !== "=" || sum.kind !== "binary" || sum.operator !== "+") return undefined;
  const { left, right: operand } = sum;
  if (isSame(left, target)) return { operand };
  if (left.kind !== "alternative" || !isSame(left.left, target)) return undefined;
  if (left.right.kind === "array" && !left.right.items) return { operand, start: [] };
  return left.right.kind === "object" && left.right.entries.length === 0 ? { operand, start: {} } : undefined;
}

function isSame(one: Node, other: Node): boolean {
  return one.kind === other.kind && shapeOf(one) === shapeOf(other);
}

function shapeOf(node: Node): string {
  return JSON.stringify(node, (key, value) => {
    if (key === "offset") return undefined;
    return typeof value === "bigint" ? [String(value)] : value;
  });
}
