import type { Json } from "../values/json.js";
import { type Emit, type Filter, filter, firstOf, type One, type Run, type Signal } from "./filter.js";
import type { Env } from "./scope.js";

/** Which operand changes slowest. jq's operators and C functions start from the last, its own from the first. */
export type Outermost = "first" | "last";

/** Visits every combination of the operands' outputs. The visited array is reused. */
export function product(
  operands: Filter[],
  outermost: Outermost = "first",
): (input: Json, env: Env, visit: Emit<Json[]>) => Signal {
  return (input, env, visit) => {
    const values = operands.map((): Json => null);
    const fill = (filled: number): Signal => {
      const at = outermost === "first" ? filled : operands.length - 1 - filled;
      const operand = operands[at];
      if (!operand) return visit(values);
      return operand.each(input, env, (value) => {
        values[at] = value;
        return fill(filled + 1);
      });
    };
    return fill(0);
  };
}

/** The direct forms of all the operands, if each gives exactly one output. */
export function allDirect(operands: Filter[]): One[] | undefined {
  const ones = operands.flatMap(({ one }) => one ?? []);
  return ones.length === operands.length ? ones : undefined;
}

/** A filter with one output for each combination of the operands' outputs. */
export function combine(
  operands: Filter[],
  compute: (input: Json, values: Json[]) => Json,
  outermost: Outermost = "first",
): Filter {
  const ones = allDirect(operands);
  if (ones) {
    const evaluate = (input: Json, env: Env): Json[] =>
      outermost === "first"
        ? ones.map((one) => one(input, env))
        : ones
            .toReversed()
            .map((one) => one(input, env))
            .reverse();
    return filter({ one: (input, env) => compute(input, evaluate(input, env)) });
  }
  const combinations = product(operands, outermost);
  const each: Run<Json> = (input, env, emit) =>
    combinations(input, env, (values) => emit(compute(input, values)));
  return filter(operands.every(({ maybe }) => maybe) ? { maybe: firstOf({ each }) } : { each });
}
