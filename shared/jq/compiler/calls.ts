import type { Parameter } from "../syntax/ast.js";
import type { Draft } from "../values/draft.js";
import type { Json } from "../values/json.js";
import { allDirect, product } from "./combination.js";
import {
  direct,
  type Filter,
  filter,
  firstOf,
  inBothModes,
  type Maybe,
  type Run,
  type Signal,
} from "./filter.js";
import { type Closure, type Definition, type Env, outerEnv, type Scope, slotAt } from "./scope.js";

/** The scope of a function's body. Its slots are in the order in which `callDefinition` fills them. */
export function withParameters(outer: Scope, parameters: Parameter[], areSingle: boolean): Scope {
  let scope = outer;
  for (const { name, asFilter } of parameters) if (asFilter) scope = scope.withSlot(`${name}/0`, areSingle);
  for (const { name, asValue } of parameters) if (asValue) scope = scope.withSlot(`$${name}`);
  return scope;
}

/** Runs the tail calls that a function's body handed back. */
function settle(signal: Signal): boolean {
  let next = signal;
  while (typeof next === "function") next = next();
  return next;
}

export function callParameter(distance: number, isSingle: boolean): Filter {
  const closure = (env: Env): Closure => slotAt(env, distance);
  const runs = inBothModes((mode) => (input, env, emit) => {
    const argument = closure(env);
    return mode.run(argument.filter)(input, argument.env, emit);
  });
  const maybe: Maybe = (input, env) => {
    const argument = closure(env);
    return (argument.filter.maybe as Maybe)(input, argument.env);
  };
  return filter({ ...runs, closure, maybe: isSingle ? maybe : undefined });
}

export function callDefinition(
  general: Definition,
  distance: number,
  args: Filter[],
  isTail: boolean,
): Filter {
  const { parameters } = general;
  const filterArgs = args.filter((_, at) => parameters[at]?.asFilter);
  const definition = (filterArgs.every(({ maybe }) => maybe) && general.single) || general;
  const { body, assumed } = definition;
  const valueArgs = args.filter((_, at) => parameters[at]?.asValue);
  const enter = (env: Env, values: Json[]): Env => {
    let inner = outerEnv(env, distance);
    for (const arg of filterArgs) inner = { slot: arg.closure?.(env) ?? { filter: arg, env }, outer: inner };
    for (const value of values) inner = { slot: value, outer: inner };
    return inner;
  };
  const ones = allDirect(valueArgs);
  const enterDirectly =
    ones &&
    ((input: Json, env: Env, draft?: Draft): Env => {
      const values = ones.map((one) => one(input, env));
      return enter(env, draft ? draft.share(values) : values);
    });
  // A recursive call is compiled before the body that it calls.
  const compiled = (): Filter => definition.body as Filter;

  const combinations = product(valueArgs);
  const runs = inBothModes((mode) => (input, env, emit) => {
    const run = mode.run(compiled());
    if (enterDirectly) return settle(run(input, enterDirectly(mode.value(input), env), emit));
    return combinations(mode.value(input), env, (values) => settle(run(input, enter(env, values), emit)));
  });
  if (!body) definition.recursion.add(isTail ? "tail" : "inner");
  // Returning the output, rather than pushing it on, frees the call's stack before the caller continues.
  const isSingle = (assumed || definition.isSingle || body?.maybe) && valueArgs.every(({ maybe }) => maybe);
  const returning = isSingle ? { ...runs, maybe: firstOf(runs) } : runs;
  if (!enterDirectly) return filter(returning);

  if (!body && assumed) {
    const maybe: Maybe = (input, env) => (compiled().maybe as Maybe)(input, enterDirectly(input, env));
    return filter({ ...runs, ...direct(maybe, assumed === "one") });
  }
  if (body?.maybe) {
    const { maybe, edit } = body;
    return filter({
      ...runs,
      ...direct((input, env) => maybe(input, enterDirectly(input, env)), body.one),
      edit: edit && ((input, env, draft) => edit(input, enterDirectly(input, env, draft), draft)),
    });
  }
  const handBack: Run<Json> = (input, env, emit) => () =>
    compiled().each(input, enterDirectly(input, env), emit);
  return filter(isTail && !(body && isSingle) ? { ...runs, each: handBack } : returning);
}
