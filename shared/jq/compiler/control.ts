import { Raised } from "../errors.js";
import { isTruthy, type Json } from "../values/json.js";
import {
  direct,
  type Edit,
  type Emit,
  editOf,
  type Filter,
  filter,
  firstOf,
  forEachValue,
  inBothModes,
  type Maybe,
  type Signal,
} from "./filter.js";
import { type Env, slotAt } from "./scope.js";

export function conditional(condition: Filter, whenTrue: Filter, whenFalse: Filter): Filter {
  const { maybe: test } = condition;
  const choose = <Extra>(
    yes: ((input: Json, env: Env, extra: Extra) => Json | undefined) | undefined,
    no: typeof yes,
  ): typeof yes => {
    if (!test || !yes || !no) return undefined;
    return (input, env, extra) => {
      const verdict = test(input, env);
      if (verdict === undefined) return undefined;
      return isTruthy(verdict) ? yes(input, env, extra) : no(input, env, extra);
    };
  };
  const edit: Edit | undefined =
    (whenTrue.edit ?? whenFalse.edit) && choose(editOf(whenTrue), editOf(whenFalse));
  return filter({
    ...inBothModes((mode) => {
      const [yes, no] = [mode.run(whenTrue), mode.run(whenFalse)];
      return forEachValue(mode, condition, (verdict, input, env, emit) =>
        isTruthy(verdict) ? yes(input, env, emit) : no(input, env, emit),
      );
    }),
    ...direct(choose<void>(whenTrue.maybe, whenFalse.maybe), condition.one && whenTrue.one && whenFalse.one),
    edit,
  });
}

/** `left // right` */
export function alternative(left: Filter, right: Filter): Filter {
  const { maybe: preferred } = left;
  const { maybe: fallback } = right;
  const maybe: Maybe | undefined =
    preferred &&
    fallback &&
    ((input, env) => {
      const value = preferred(input, env) ?? null;
      return isTruthy(value) ? value : fallback(input, env);
    });
  const runs = inBothModes((mode) => {
    const [first, second] = [mode.run(left), mode.run(right)];
    return (input, env, emit) => {
      let found = false;
      const signal = first(input, env, (item) => {
        if (!isTruthy(mode.value(item))) return false;
        found = true;
        return emit(item);
      });
      return found ? signal : second(input, env, emit);
    };
  });
  // `. // []` passes its input on untouched, which keeps `(. // []) + [$x]` in place.
  return filter({ ...runs, ...direct(maybe, right.one), edit: maybe && editOf(filter({ maybe })) });
}

/**
 * Runs a generator and returns the error that it raised, if any. Outputs are pushed, so the consumer's
 * errors travel through the generator too: those are not its own, and go on up.
 */
export function catching<Item>(run: (emit: Emit<Item>) => Signal, emit: Emit<Item>): Signal | Raised {
  let consuming = false;
  try {
    return run((item) => {
      consuming = true;
      const signal = emit(item);
      consuming = false;
      return signal;
    });
  } catch (error) {
    if (consuming || !(error instanceof Raised)) throw error;
    return error;
  }
}

export function attempt(body: Filter, handler: Filter | undefined): Filter {
  const { maybe: tried } = body;
  const recover = handler?.maybe;
  let maybe: Maybe | undefined;
  if (tried && (recover || !handler)) {
    maybe = (input, env) => {
      try {
        return tried(input, env);
      } catch (error) {
        if (!(error instanceof Raised)) throw error;
        return recover?.(error.value(), env);
      }
    };
  }
  const runs = inBothModes((mode) => {
    const run = mode.run(body);
    const handle = handler && mode.run(handler);
    return (input, env, emit) => {
      const outcome = catching((guarded) => run(input, env, guarded), emit);
      if (!(outcome instanceof Raised)) return outcome;
      return handle ? handle(mode.derive(input, outcome.value()), env, emit) : false;
    };
  });
  return filter({ ...runs, ...direct(maybe, body.one && handler?.one) });
}

/** Each run of a label puts a fresh mark in its slot, and `break` throws that mark. */
export function label(body: Filter): Filter {
  const runs = inBothModes((mode) => {
    const run = mode.run(body);
    return (input, env, emit) => {
      const mark = {};
      try {
        return run(input, { slot: mark, outer: env }, emit);
      } catch (thrown) {
        if (thrown !== mark) throw thrown;
        return false;
      }
    };
  });
  return filter({ ...runs, maybe: body.maybe && firstOf(runs) });
}

export function breakTo(distance: number): Filter {
  return filter({
    one(_, env) {
      throw slotAt(env, distance);
    },
  });
}
