import { compile } from "./compiler/compile.js";
import { firstOf } from "./compiler/filter.js";
import { HALT, toJqError } from "./errors.js";
import { checkLength } from "./values/arithmetic.js";
import type { Json } from "./values/json.js";

/**
 * A compiled jq program. Its methods take any JSON value, never change it, and throw `JqError` when the
 * program fails. Outputs may share parts with the input.
 */
export interface JqProgram {
  readonly source: string;
  /** Every output. */
  all(input: unknown): Json[];
  /** The first output, or undefined if there is none. The program runs no further than that. */
  first(input: unknown): Json | undefined;
  /** Calls `visit` with each output as it is made, until it returns true. */
  each(input: unknown, visit: (output: Json) => unknown): void;
  /** The program is known to give at most one output, whatever the input. */
  readonly isSingle: boolean;
}

/** Compiles a jq 1.8 program, or throws `JqSyntaxError`. */
export function compileJq(source: string): JqProgram {
  if (typeof source !== "string") throw new TypeError("A jq program must be a string");
  const filter = compile(source);
  const firstOutput = firstOf(filter);

  function each(input: unknown, visit: (output: Json) => unknown): void {
    try {
      filter.each((input ?? null) as Json, null, (output) => visit(output) === true);
    } catch (error) {
      if (error !== HALT) throw toJqError(error);
    }
  }

  return {
    source,
    isSingle: filter.maybe !== undefined,
    each,
    all(input) {
      const outputs: Json[] = [];
      each(input, (output) => checkLength(outputs.push(output)));
      return outputs;
    },
    first(input) {
      try {
        return firstOutput((input ?? null) as Json, null);
      } catch (error) {
        if (error !== HALT) throw toJqError(error);
        return undefined;
      }
    },
  };
}
