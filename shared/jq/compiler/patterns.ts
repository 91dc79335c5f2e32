import { Raised } from "../errors.js";
import type { Node, Pattern } from "../syntax/ast.js";
import { cannotIndex, tryIndex } from "../values/access.js";
import type { Json } from "../values/json.js";
import { catching } from "./control.js";
import type { Emit, Filter, Signal } from "./filter.js";
import { type Env, type Scope, slotAt } from "./scope.js";

/** Compiled destructuring: it turns a value into variables. */
export interface Binder {
  /** The scope with the pattern's variables. */
  scope: Scope;
  /** The direct form, for a pattern that matches in exactly one way. */
  one: ((value: Json, env: Env) => Env) | undefined;
  /** Runs `body` for each match. It is given `emit`, so that `?//` can tell whose error it sees. */
  each<Item>(value: Json, env: Env, emit: Emit<Item>, body: (env: Env, emit: Emit<Item>) => Signal): Signal;
}

type CompileKey = (key: Node, scope: Scope) => Filter;

export function compilePatterns(patterns: Pattern[], scope: Scope, compileKey: CompileKey): Binder {
  const binders = patterns.map((pattern) => compilePattern(pattern, scope, compileKey));
  const [only] = binders;
  return only && binders.length === 1 ? only : firstThatWorks(patterns, binders, scope);
}

function directBinder(scope: Scope, one: (value: Json, env: Env) => Env): Binder {
  return { scope, one, each: (value, env, emit, body) => body(one(value, env), emit) };
}

function compilePattern(pattern: Pattern, outer: Scope, compileKey: CompileKey): Binder {
  if (pattern.kind === "variable") {
    return directBinder(outer.withSlot(`$${pattern.name}`), (value, env) => ({ slot: value, outer: env }));
  }
  let scope = outer;
  const parts = pattern.parts.map((part) => {
    const key = compileKey(part.key, scope);
    const binder = compilePattern(part.pattern, scope, compileKey);
    scope = binder.scope;
    const pick = (value: Json, name: Json): Json => {
      const picked = tryIndex(value, name);
      if (picked === undefined) throw cannotIndex(value, name, key.constant !== undefined);
      return picked;
    };
    return { key, binder, pick };
  });

  const steps = parts.flatMap(({ key: { one: keyOf }, binder: { one: bind }, pick }) =>
    keyOf && bind ? (value: Json, env: Env) => bind(pick(value, keyOf(value, env)), env) : [],
  );
  if (steps.length === parts.length) {
    return directBinder(scope, (value, env) => steps.reduce((bound, step) => step(value, bound), env));
  }
  return {
    scope,
    one: undefined,
    each(value, env, emit, body) {
      const matchFrom = (at: number, bound: Env): Signal => {
        const part = parts[at];
        if (!part) return body(bound, emit);
        return part.key.each(value, bound, (name) =>
          part.binder.each(part.pick(value, name), bound, emit, (next) => matchFrom(at + 1, next)),
        );
      };
      return matchFrom(0, env);
    },
  };
}

function variablesOf(pattern: Pattern): string[] {
  return pattern.kind === "variable"
    ? [`$${pattern.name}`]
    : pattern.parts.flatMap((part) => variablesOf(part.pattern));
}

/** `a ?// b`: the body sees the variables of every alternative, with null for those not matched. */
function firstThatWorks(patterns: Pattern[], binders: Binder[], outer: Scope): Binder {
  const variables = patterns.map(variablesOf);
  const names = [...new Set(variables.flat())];
  const alternatives = binders.map((binder, at) => {
    const found = names.map((name) => (variables[at]?.includes(name) ? binder.scope.find(name) : undefined));
    const arrange = (matched: Env, env: Env): Env =>
      found.reduce<Env>(
        (bound, each) => ({ slot: each ? slotAt(matched, each.distance) : null, outer: bound }),
        env,
      );
    return { binder, arrange };
  });
  return {
    scope: names.reduce((scope, name) => scope.withSlot(name), outer),
    one: undefined,
    each(value, env, emit, body) {
      let outcome: Signal | Raised = false;
      for (const { binder, arrange } of alternatives) {
        outcome = catching(
          (guarded) => binder.each(value, env, guarded, (matched) => body(arrange(matched, env), guarded)),
          emit,
        );
        if (!(outcome instanceof Raised)) return outcome;
      }
      throw outcome;
    },
  };
}
