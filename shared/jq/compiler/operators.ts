import type { Arithmetic, Comparison } from "../syntax/ast.js";
import { add, divide, modulo, multiply, subtract } from "../values/arithmetic.js";
import type { Draft } from "../values/draft.js";
import { isTruthy, type Json } from "../values/json.js";
import { compare, equal } from "../values/order.js";
import { combine } from "./combination.js";
import { conditional } from "./control.js";
import { constant, editOf, type Filter, filter, IDENTITY, type One } from "./filter.js";
import { pipe } from "./traversal.js";

const OPERATIONS: Record<Arithmetic | Comparison, (left: Json, right: Json) => Json> = {
  "+": add,
  "-": subtract,
  "*": multiply,
  "/": divide,
  "%": modulo,
  "==": equal,
  "!=": (left, right) => !equal(left, right),
  "<": (left, right) => compare(left, right) < 0,
  "<=": (left, right) => compare(left, right) <= 0,
  ">": (left, right) => compare(left, right) > 0,
  ">=": (left, right) => compare(left, right) >= 0,
};

/** The operation on a left operand that the draft may own. The right one must have been shared. */
export function draftOperation(
  operator: Arithmetic | Comparison,
): (left: Json, right: Json, draft: Draft) => Json {
  if (operator === "+") return (left, right, draft) => draft.add(left, right);
  if (operator === "*") return (left, right, draft) => draft.multiply(left, right);
  const operate = OPERATIONS[operator];
  return (left, right, draft) => draft.share(operate(left, right));
}

export function binary(operator: Arithmetic | Comparison, left: Filter, right: Filter): Filter {
  const operate = OPERATIONS[operator];
  const { one: leftOf } = left;
  const { one: rightOf, constant: fixed } = right;
  if (!leftOf || !rightOf) {
    const [first, second] = [right.maybe, left.maybe];
    if (!first || !second) return combine([left, right], (_, [a = null, b = null]) => operate(a, b), "last");
    return filter({
      maybe(input, env) {
        const b = first(input, env);
        const a = b === undefined ? undefined : second(input, env);
        return a === undefined ? undefined : operate(a, b as Json);
      },
    });
  }

  let one: One;
  if (typeof fixed === "string" && operator === "==") {
    one = (input, env) => leftOf(input, env) === fixed;
  } else if (fixed !== undefined) {
    one = (input, env) => operate(leftOf(input, env), fixed);
  } else {
    one = (input, env) => {
      const value = rightOf(input, env);
      return operate(leftOf(input, env), value);
    };
  }

  const editLeft = editOf(left);
  const grows = (operator === "+" || operator === "*") && (left === IDENTITY || left.edit);
  if (!grows || !editLeft) return filter({ one });
  const operateInDraft = draftOperation(operator);
  return filter({
    one,
    edit(input, env, draft) {
      const value = draft.share(rightOf(input, env));
      return operateInDraft(editLeft(input, env, draft) ?? null, value, draft);
    },
  });
}

export function logical(operator: "and" | "or", left: Filter, right: Filter): Filter {
  const { one: leftOf } = left;
  const { one: rightOf } = right;
  if (leftOf && rightOf) {
    return filter({
      one:
        operator === "and"
          ? (input, env) => isTruthy(leftOf(input, env)) && isTruthy(rightOf(input, env))
          : (input, env) => isTruthy(leftOf(input, env)) || isTruthy(rightOf(input, env)),
    });
  }
  const truth = pipe(right, filter({ one: isTruthy }));
  return operator === "and"
    ? conditional(left, truth, constant(false))
    : conditional(left, constant(true), truth);
}
