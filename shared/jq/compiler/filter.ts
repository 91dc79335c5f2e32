import { checkLength } from "../values/arithmetic.js";
import type { Draft } from "../values/draft.js";
import type { Json } from "../values/json.js";
import { derive, type Place } from "./place.js";
import type { Closure, Env } from "./scope.js";

/**
 * What a generator hands back: true when the consumer wants no more outputs. A recursive call in tail
 * position hands back the rest of its work instead, which the enclosing call runs in a loop.
 */
export type Signal = boolean | (() => Signal);
export type Emit<Item> = (item: Item) => Signal;
export type Run<Item> = (input: Item, env: Env, emit: Emit<Item>) => Signal;
export type One = (input: Json, env: Env) => Json;
export type Maybe = (input: Json, env: Env) => Json | undefined;
export type Edit = (input: Json, env: Env, draft: Draft) => Json | undefined;

/** A compiled expression, in each of the forms that its shape allows. */
export interface Filter {
  /** Pushes every output to `emit`. */
  each: Run<Json>;
  /** The same for `path(f)` and assignments: every output with its place in the input. */
  places: Run<Place>;
  /** The direct form of a filter that gives exactly one output. */
  one: One | undefined;
  /** The direct form of a filter that gives at most one. */
  maybe: Maybe | undefined;
  /** As `maybe`, but free to change the containers that the draft owns. */
  edit: Edit | undefined;
  /** The outputs of `f[]` as the array that already holds them, for a caller that can loop by itself. */
  items: ((input: Json, env: Env) => Json[]) | undefined;
  /** What a bare filter parameter stands for. Passing that on keeps a recursion from nesting closures. */
  closure: ((env: Env) => Closure) | undefined;
  /** The output, where it is a scalar known before the program runs. */
  constant: Json | undefined;
}

type Forms = Partial<Filter> & ({ one: One } | { maybe: Maybe } | { each: Run<Json> });

/** Completes a filter from the forms given. */
export function filter(forms: Forms): Filter {
  const { one, edit, items, closure, constant } = forms;
  const maybe = one ?? forms.maybe;
  const each = maybe ? generatorOf(maybe) : (forms.each as Run<Json>);
  const places: Run<Place> =
    forms.places ?? ((place, env, emit) => each(place.value, env, (value) => emit(derive(place, value))));
  return { each, places, one, maybe, edit, items, closure, constant };
}

function generatorOf(maybe: Maybe): Run<Json> {
  return (input, env, emit) => {
    const value = maybe(input, env);
    return value !== undefined && emit(value);
  };
}

/** For a direct form that was written once for both cases: `isTotal` says that it always has an output. */
export function direct(maybe: Maybe | undefined, isTotal: unknown): Partial<Filter> {
  return { maybe, one: isTotal ? (maybe as One | undefined) : undefined };
}

export const IDENTITY: Filter = filter({ one: (input) => input });
export const EMPTY: Filter = filter({ maybe: () => undefined });

export function constant(value: Json): Filter {
  return filter({ one: () => value, constant: value });
}

/** Lets a construct that only passes items along be written once, for values and for places. */
export interface Mode<Item> {
  run(filter: Filter): Run<Item>;
  value(item: Item): Json;
  /** An item for a value that was computed from `origin`. */
  derive(origin: Item, value: Json): Item;
}

export const VALUES: Mode<Json> = {
  run: (f) => f.each,
  value: (value) => value,
  derive: (_, value) => value,
};
const PLACES: Mode<Place> = { run: (f) => f.places, value: (place) => place.value, derive };

export function inBothModes(build: <Item>(mode: Mode<Item>) => Run<Item>): Pick<Filter, "each" | "places"> {
  return { each: build(VALUES), places: build(PLACES) };
}

/** Runs `body` for each value of `source`. After a direct source, `body` is in tail position. */
export function forEachValue<Item>(
  mode: Mode<Item>,
  source: Filter,
  body: (value: Json, input: Item, env: Env, emit: Emit<Item>) => Signal,
): Run<Item> {
  const { maybe, each } = source;
  if (!maybe)
    return (input, env, emit) => each(mode.value(input), env, (value) => body(value, input, env, emit));
  return (input, env, emit) => {
    const value = maybe(mode.value(input), env);
    return value !== undefined && body(value, input, env, emit);
  };
}

/** The first output, without running the filter any further. */
export function firstOf({ maybe, each }: { maybe?: Maybe | undefined; each: Run<Json> }): Maybe {
  if (maybe) return maybe;
  return (input, env) => {
    let first: Json | undefined;
    each(input, env, (value) => {
      first = value;
      return true;
    });
    return first;
  };
}

export function allOf({ each }: Filter): (input: Json, env: Env) => Json[] {
  return (input, env) => {
    const values: Json[] = [];
    each(input, env, (value) => {
      checkLength(values.push(value));
      return false;
    });
    return values;
  };
}

/** An `edit` form for any direct filter. One that changes nothing may still keep parts of its input. */
export function editOf({ edit, maybe }: Filter): Edit | undefined {
  if (edit || !maybe) return edit;
  return (input, env, draft) => {
    const value = maybe(input, env);
    return value === undefined || value === input ? value : draft.share(value);
  };
}
