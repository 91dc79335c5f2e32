import { Draft } from "../values/draft.js";
import type { Json } from "../values/json.js";
import {
  allOf,
  direct,
  type Edit,
  editOf,
  type Filter,
  filter,
  firstOf,
  forEachValue,
  inBothModes,
  type Maybe,
  type Run,
} from "./filter.js";
import type { Binder } from "./patterns.js";

/** `source as PATTERN | body` */
export function bind(source: Filter, binder: Binder, body: Filter): Filter {
  const runs = inBothModes((mode) => {
    const run = mode.run(body);
    return forEachValue(mode, source, (value, input, env, emit) =>
      binder.each(value, env, emit, (bound, guarded) => run(input, bound, guarded)),
    );
  });
  const { maybe: sourceOf } = source;
  const { one: match } = binder;
  const { maybe: result, edit: change } = body;
  if (!sourceOf || !match || !result) return filter(runs);

  const maybe: Maybe = (input, env) => {
    const value = sourceOf(input, env);
    return value === undefined ? undefined : result(input, match(value, env));
  };
  const edit: Edit | undefined =
    change &&
    ((input, env, draft) => {
      const value = sourceOf(input, env);
      return value === undefined ? undefined : change(input, match(draft.share(value), env), draft);
    });
  return filter({ ...runs, ...direct(maybe, source.one && body.one), edit });
}

export interface Loop {
  source: Filter;
  binder: Binder;
  start: Filter;
  update: Filter;
}

/** The general form of both loops. With no `extract`, only the last state is given. */
function loopRuns(
  { source, binder, start, update }: Loop,
  extract?: Filter,
): Pick<Filter, "each" | "places"> {
  return inBothModes((mode) => {
    const [begin, step, finish] = [mode.run(start), mode.run(update), extract && mode.run(extract)];
    return (input, env, emit) =>
      begin(input, env, (initial) => {
        let state = initial;
        const signal = source.each(mode.value(input), env, (value) =>
          binder.each(value, env, emit, (bound, guarded) => {
            let isEmpty = true;
            const stepped = step(state, bound, (next) => {
              isEmpty = false;
              state = next;
              return finish ? finish(next, bound, guarded) : false;
            });
            if (isEmpty) state = mode.derive(state, null);
            return stepped;
          }),
        );
        return finish ? signal : emit(state);
      });
  });
}

/** The form of both loops for a direct update, which changes the state in place where it can. */
function directLoop({ source, binder, start, update }: Loop, extract?: Filter): Run<Json> | undefined {
  const { one: match } = binder;
  const step = update.edit ?? update.maybe;
  if (!match || !step) return undefined;
  return (input, env, emit) =>
    start.each(input, env, (initial) => {
      const draft = new Draft();
      const emitShared = (value: Json) => emit(draft.share(value));
      let state = initial;
      const signal = source.each(input, env, (value) => {
        const bound = match(value, env);
        const next = step(state, bound, draft);
        state = next ?? null;
        return extract !== undefined && next !== undefined && extract.each(next, bound, emitShared);
      });
      return extract ? signal : emit(state);
    });
}

export function reduce(loop: Loop): Filter {
  const runs = loopRuns(loop);
  const each = directLoop(loop) ?? runs.each;
  const maybe = loop.start.maybe && firstOf({ each });
  return filter({ ...runs, each, ...direct(maybe, loop.start.one), edit: nestedReduce(loop) });
}

/** A `reduce` that carries on with the state of an enclosing one, as in `reduce ... (.; .[$key] = 1)`. */
function nestedReduce({
  source,
  binder: { one: match },
  start,
  update: { edit: step },
}: Loop): Edit | undefined {
  const begin = editOf(start);
  if (!match || !step || !begin || !start.one) return undefined;
  const valuesOf = allOf(source);
  return (input, env, draft) => {
    // The source reads the state, so it runs to its end before the first change.
    const values = draft.share(valuesOf(input, env));
    let state = begin(input, env, draft) ?? null;
    for (const value of values) state = step(state, match(value, env), draft) ?? null;
    return state;
  };
}

export function foreach(loop: Loop, extract: Filter): Filter {
  const runs = loopRuns(loop, extract);
  return filter({ ...runs, each: directLoop(loop, extract) ?? runs.each });
}
