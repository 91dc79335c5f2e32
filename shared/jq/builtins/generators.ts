import { conditional } from "../compiler/control.js";
import {
  constant,
  EMPTY,
  type Emit,
  type Filter,
  filter,
  firstOf,
  forEachValue,
  IDENTITY,
  inBothModes,
  type Signal,
} from "../compiler/filter.js";
import { binary } from "../compiler/operators.js";
import { ITEMS, index, iterate, pipe } from "../compiler/traversal.js";
import { Raised } from "../errors.js";
import { add } from "../values/arithmetic.js";
import { isNumber, isTruthy, type Json } from "../values/json.js";
import { asDouble, type Builtins, generator } from "./builtin.js";

/** Past this depth a recursion leaves the call stack for a stack of its own. */
const NATIVE_DEPTH = 64;

/**
 * Visits `start`, and whatever a visit passes to `next`, depth first and to any depth.
 * Below `NATIVE_DEPTH` a visit finishes before the visits that it asked for begin.
 */
function descend<Item>(start: Item, visit: (item: Item, next: Emit<Item>) => Signal): Signal {
  let depth = 0;
  const recursively: Emit<Item> = (item) => {
    if (depth >= NATIVE_DEPTH) return iteratively(item);
    const entered = depth++;
    const signal = visit(item, recursively);
    depth = entered;
    return signal;
  };
  const iteratively: Emit<Item> = (first) => {
    const pending = [first];
    const found: Item[] = [];
    const postpone: Emit<Item> = (item) => {
      found.push(item);
      return false;
    };
    for (let item = pending.pop(); item !== undefined; item = pending.pop()) {
      if (visit(item, postpone)) return true;
      while (found.length > 0) pending.push(found.pop() as Item);
    }
    return false;
  };
  return recursively(start);
}

function recurse(step: Filter): Filter {
  return filter(
    inBothModes((mode) => {
      const run = mode.run(step);
      return (input, env, emit) => descend(input, (item, next) => emit(item) || run(item, env, next));
    }),
  );
}

/** `..` */
export const RECURSE: Filter = recurse(iterate(IDENTITY, true));

/** `while` gives the values that pass the condition on its way, and `until` only the one that ends it. */
function loop(kind: "while" | "until", condition: Filter, update: Filter): Filter {
  const runs = inBothModes((mode) => {
    const run = mode.run(update);
    return (input, env, emit) =>
      descend(input, (item, next) =>
        condition.each(mode.value(item), env, (verdict) => {
          if (kind === "while") return isTruthy(verdict) && (emit(item) || run(item, env, next));
          return isTruthy(verdict) ? emit(item) : run(item, env, next);
        }),
      );
  });
  const isDirect = kind === "until" && condition.maybe && update.maybe;
  return filter({ ...runs, maybe: isDirect ? firstOf(runs) : undefined });
}

export function select(condition: Filter): Filter {
  const { one } = condition;
  const general = conditional(condition, IDENTITY, EMPTY);
  if (!one) return general;
  return filter({
    places: general.places,
    maybe: (input, env) => (isTruthy(one(input, env)) ? input : undefined),
  });
}

function count(value: Json, complaint: string): number {
  const amount = asDouble(value);
  if (!(amount >= 0)) throw new Raised(complaint);
  return amount;
}

function limit(amount: Filter, source: Filter): Filter {
  const runs = inBothModes((mode) => {
    const run = mode.run(source);
    return forEachValue(mode, amount, (value, input, env, emit) => {
      let left = count(value, "limit doesn't support negative count");
      let signal: Signal = false;
      if (left === 0) return signal;
      run(input, env, (item) => {
        signal = emit(item);
        return signal || --left <= 0;
      });
      return signal;
    });
  });
  const isSingle = amount.constant === 1 || (amount.maybe && source.maybe);
  return filter({ ...runs, maybe: isSingle ? firstOf(runs) : undefined });
}

/** `skip` gives every output after those skipped, and `nth` only the first of them. */
function skipping(kind: "skip" | "nth", amount: Filter, source: Filter): Filter {
  const complaint = `${kind} doesn't support negative ${kind === "nth" ? "indices" : "count"}`;
  const runs = inBothModes((mode) => {
    const run = mode.run(source);
    return forEachValue(mode, amount, (value, input, env, emit) => {
      let left = count(value, complaint);
      let signal: Signal = false;
      run(input, env, (item) => {
        if (--left >= 0) return false;
        signal = emit(item);
        return signal || kind === "nth";
      });
      return signal;
    });
  });
  return filter({ ...runs, maybe: kind === "nth" && amount.maybe ? firstOf(runs) : undefined });
}

function last(source: Filter): Filter {
  const runs = inBothModes((mode) => {
    const run = mode.run(source);
    return (input, env, emit) => {
      let latest: typeof input | undefined;
      run(input, env, (item) => {
        latest = item;
        return false;
      });
      return latest !== undefined && emit(latest);
    };
  });
  return filter({ ...runs, maybe: firstOf(runs) });
}

function repeat(step: Filter): Filter {
  return filter(
    inBothModes((mode) => {
      const run = mode.run(step);
      return (input, env, emit) => {
        for (;;) if (run(input, env, emit)) return true;
      };
    }),
  );
}

/** `any` looks for an output that is true, and `all` for one that is not. */
function search(wanted: boolean, verdicts: Filter): Filter {
  const isWanted: Emit<Json> = (verdict) => isTruthy(verdict) === wanted;
  return filter({ one: (input, env) => Boolean(verdicts.each(input, env, isWanted)) === wanted });
}

function range(emit: Emit<Json>, from: Json, upto: Json, by: Json): boolean {
  if (!isNumber(from) || !isNumber(upto) || !isNumber(by)) throw new Raised("Range bounds must be numeric");
  for (let at = from; by > 0 ? at < upto : by < 0 && at > upto; at = add(at, by) as number | bigint) {
    if (emit(at)) return true;
  }
  return false;
}

export const GENERATORS: Builtins = {
  "select/1": select,
  "recurse/0": () => RECURSE,
  "recurse/1": recurse,
  "recurse/2": (step, condition) => recurse(pipe(step, select(condition))),
  "while/2": (condition, update) => loop("while", condition, update),
  "until/2": (condition, update) => loop("until", condition, update),
  "repeat/1": repeat,
  "range/1": generator((emit, _, upto) => range(emit, 0, upto, 1)),
  "range/2": generator((emit, _, from, upto) => range(emit, from, upto, 1)),
  "range/3": generator((emit, _, from, upto, by) => range(emit, from, upto, by)),

  "limit/2": limit,
  "skip/2": (amount, source) => skipping("skip", amount, source),
  "first/0": () => index(IDENTITY, constant(0), false),
  "first/1": (source) => filter({ maybe: firstOf(source), places: limit(constant(1), source).places }),
  "last/0": () => index(IDENTITY, constant(-1), false),
  "last/1": last,
  "nth/1": (position) => index(IDENTITY, position, false),
  "nth/2": (position, source) => skipping("nth", position, source),

  "isempty/1": (source) => search(false, pipe(source, constant(false))),
  "any/0": () => search(true, ITEMS),
  "any/1": (condition) => search(true, pipe(ITEMS, condition)),
  "any/2": (source, condition) => search(true, pipe(source, condition)),
  "all/0": () => search(false, ITEMS),
  "all/1": (condition) => search(false, pipe(ITEMS, condition)),
  "all/2": (source, condition) => search(false, pipe(source, condition)),
  "IN/1": (candidates) => search(true, binary("==", candidates, IDENTITY)),
  "IN/2": (source, candidates) => search(true, binary("==", source, candidates)),
};
