import type { Parameter } from "../syntax/ast.js";
import type { Draft } from "../values/draft.js";
import type { Json } from "../values/json.js";
import { allDirect, product } from "./combination.js";
import { direct, type Filter, filter, inBothModes, type One, type Run, type Signal } from "./filter.js";
import { type Closure, type Definition, type Env, outerEnv, type Scope, slotAt } from "./scope.js";

/** The scope of a function's body. Its slots are in the order in which `callDefinition` fills them. */
export function withParameters(outer: Scope, parameters: Parameter[]): Scope {
  let scope = outer;
  for (const { name, asFilter } of parameters) if (asFilter) scope = scope.withSlot(`${name}/0`);
  for (const { name, asValue } of parameters) if (asValue) scope = scope.withSlot(`$${name}`);
  return scope;
}

/** Runs the tail calls that a function's body handed back. */
function settle(signal: Signal): boolean {
  let next = signal;
  while (typeof next === "function") next = next();
  return next;
}

export function callParameter(distance: number): Filter {
  const closure = (env: Env): Closure => slotAt(env, distance);
  const runs = inBothModes((mode) => (input, env, emit) => {
    const argument = closure(env);
    return mode.run(argument.filter)(input, argument.env, emit);
  });
  return filter({ ...runs, closure });
}

export function callDefinition(
  definition: Definition,
  distance: number,
  args: Filter[],
  isTail: boolean,
): Filter {
  const { parameters, body } = definition;
  const filterArgs = args.filter((_, at) => parameters[at]?.asFilter);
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
  if (!enterDirectly) return filter(runs);

  if (!body && definition.isAssumedDirect) {
    return filter({
      ...runs,
      one: (input, env) => (compiled().one as One)(input, enterDirectly(input, env)),
    });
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
  return filter(isTail ? { ...runs, each: handBack } : runs);
}
