import { combine, type Outermost, product } from "../compiler/combination.js";
import { type Emit, type Filter, filter, type Signal } from "../compiler/filter.js";
import { fail } from "../errors.js";
import { isNumber, type Json } from "../values/json.js";

/** Builds the filter for one call from its compiled arguments, of which there are as many as its arity. */
export type Builtin = (...args: Filter[]) => Filter;

/** Builtins by `name/arity`. */
export type Builtins = Record<`${string}/${number}`, Builtin>;

/** A builtin that computes one value from the input and the values of its arguments. */
export function pure(compute: (input: Json, ...values: Json[]) => Json, outermost?: Outermost): Builtin {
  return (...args) => {
    const [first] = args;
    if (!first) return filter({ one: (input) => compute(input) });
    const { one } = first;
    if (one && args.length === 1) return filter({ one: (input, env) => compute(input, one(input, env)) });
    return combine(args, (input, values) => compute(input, ...values), outermost);
  };
}

/** A builtin that generates values from the input and the values of its arguments. */
export function generator(generate: (emit: Emit<Json>, input: Json, ...values: Json[]) => Signal): Builtin {
  return (...args) => {
    const combinations = product(args);
    return filter({
      each: (input, env, emit) => combinations(input, env, (values) => generate(emit, input, ...values)),
    });
  };
}

export function asDouble(value: Json): number {
  if (!isNumber(value)) throw fail`${value} number required`;
  return Number(value);
}
