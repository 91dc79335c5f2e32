import type { Parameter } from "../syntax/ast.js";
import type { Json } from "../values/json.js";
import type { Filter } from "./filter.js";

/** A filter argument, with the variables of the place where it was written. */
export interface Closure {
  filter: Filter;
  env: Env;
}

/** What is bound at run time, innermost first: a variable's value, a filter argument or a label's mark. */
export type Env = { slot: Json | Closure; outer: Env } | null;

export interface Definition {
  parameters: Parameter[];
  /** Undefined while the body is being compiled, which is how a recursive call is recognised. */
  body: Filter | undefined;
  /** Where the recursive calls seen so far stand. */
  recursion: Set<"tail" | "inner">;
  /** The form that recursive calls are compiled to take from the body, which must then turn out to have it. */
  assumed?: "one" | "maybe";
  /** It is known to give at most one output, though its tail calls keep the body from having a direct form. */
  isSingle?: boolean;
  /** The same function, for calls whose filter arguments give at most one output each. */
  single?: Definition | undefined;
}

export interface Binding {
  /** How many slots lie between the place of use and the binding. */
  distance: number;
  definition: Definition | undefined;
  /** A filter parameter that gives at most one output. */
  isSingle: boolean;
}

/** The names in sight at compile time: `$variable`, `*label` and `function/arity`. */
export class Scope {
  private constructor(
    private readonly outer?: Scope,
    private readonly name?: string,
    private readonly definition?: Definition,
    private readonly isSingle = false,
  ) {}

  static readonly EMPTY: Scope = new Scope();

  /** Adds a name that takes one slot of the `Env`. */
  withSlot(name: string, isSingle = false): Scope {
    return new Scope(this, name, undefined, isSingle);
  }

  /** Adds a function, which takes no slot. */
  withDefinition(name: string, definition: Definition): Scope {
    return new Scope(this, name, definition);
  }

  find(name: string): Binding | undefined {
    let distance = 0;
    for (let scope: Scope | undefined = this; scope; scope = scope.outer) {
      if (scope.name === name) return { distance, definition: scope.definition, isSingle: scope.isSingle };
      if (!scope.definition) distance++;
    }
    return undefined;
  }
}

export function outerEnv(env: Env, distance: number): Env {
  let found = env;
  for (let step = 0; step < distance && found; step++) found = found.outer;
  return found;
}

/** The scope that gave `distance` also knows what the slot holds. */
export function slotAt<Held extends Json | Closure>(env: Env, distance: number): Held {
  return outerEnv(env, distance)?.slot as Held;
}
