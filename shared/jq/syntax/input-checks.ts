// Checking a whole input for values that are not JSON would take longer than most programs do. So a program's
// leading paths run on the input as it is, and only what they select is converted.
import type { Node } from "./ast.js";

const INPUT: Node = { kind: "identity" };

const deep = (source: Node): Node => ({ kind: "convert", source, isDeep: true });
const shallow = (source: Node): Node => ({ kind: "convert", source, isDeep: false });
const pipe = (left: Node, right: Node): Node => ({ kind: "pipe", left, right });

const isCall = (node: Node, name: string, arity: number): node is Node & { kind: "call" } =>
  node.kind === "call" && node.name === name && node.args.length === arity;

/** The node, if it only selects parts of its input. */
function asPath(node: Node): Node | undefined {
  if (node.kind === "identity") return node;
  if (isCall(node, "select", 1)) return { ...node, args: node.args.map(withInputChecks) };
  if (node.kind === "iterate" || (node.kind === "index" && node.key.kind === "literal")) {
    const target = asPath(node.target);
    if (!target) return undefined;
    // A field checks its object by itself, and only when the key is missing.
    const isField =
      node.kind === "index" && node.key.kind === "literal" && typeof node.key.value === "string";
    return { ...node, target: isField ? target : shallow(target) };
  }
  return undefined;
}

/** The same program, in which nothing but a path meets a value before it is converted to JSON. */
export function withInputChecks(node: Node): Node {
  const path = asPath(node);
  if (path) return deep(path);
  switch (node.kind) {
    case "literal":
    case "variable":
      return node;
    case "pipe": {
      const left = asPath(node.left);
      return left ? pipe(left, withInputChecks(node.right)) : pipe(withInputChecks(node.left), node.right);
    }
    case "binary":
    case "and":
    case "or":
    case "alternative":
      return { ...node, left: withInputChecks(node.left), right: withInputChecks(node.right) };
    case "comma":
      return { ...node, items: node.items.map(withInputChecks) };
    case "array":
      return { ...node, items: node.items && withInputChecks(node.items) };
    case "try":
      return { ...node, body: withInputChecks(node.body) };
    case "template":
      return {
        ...node,
        parts: node.parts.map((part) => (typeof part === "string" ? part : withInputChecks(part))),
      };
    case "object": {
      const entries = node.entries.flatMap(({ key, value }) =>
        value ? { key: withInputChecks(key), value: withInputChecks(value) } : [],
      );
      return entries.length === node.entries.length ? { ...node, entries } : pipe(deep(INPUT), node);
    }
    default:
      return pipe(isCall(node, "length", 0) ? shallow(INPUT) : deep(INPUT), node);
  }
}

/** As `withInputChecks`, for a caller that only counts an output's items and so needs none of them converted. */
export function withSurfaceChecks(node: Node): Node {
  const path = asPath(node);
  return path ? shallow(path) : withInputChecks(node);
}
