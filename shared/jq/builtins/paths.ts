import { editing, editingWith, pathsOf } from "../compiler/assignment.js";
import { array } from "../compiler/construction.js";
import { type Emit, type Filter, filter, IDENTITY, type Signal } from "../compiler/filter.js";
import { checkStep, childPlace, pathOf, rootPlace } from "../compiler/place.js";
import { iterate, pipe } from "../compiler/traversal.js";
import { Raised } from "../errors.js";
import { asPath, getPath, index, keysOf } from "../values/access.js";
import { Draft } from "../values/draft.js";
import { isContainer, type Json } from "../values/json.js";
import { asDouble, type Builtins, generator, pure } from "./builtin.js";
import { RECURSE, select } from "./generators.js";

const DESCENDANTS = pipe(iterate(IDENTITY, true), RECURSE);

function path(target: Filter): Filter {
  return filter({
    each: (input, env, emit) => target.places(rootPlace(input), env, (place) => emit(pathOf(place))),
  });
}

function getpath(paths: Filter): Filter {
  return filter({
    ...pure((input, keys) => getPath(input, asPath(keys)))(paths),
    places: (input, env, emit) =>
      paths.each(input.value, env, (keys) => {
        let place = input;
        for (const key of asPath(keys)) {
          checkStep(place, key);
          place = childPlace(place, key, index(place.value, key));
        }
        return emit(place);
      }),
  });
}

function setpath(keys: Filter, value: Filter): Filter {
  if (!keys.one || !value.one) {
    return pure((input, at, given) => new Draft().set(input, asPath(at), given), "last")(keys, value);
  }
  return editingWith(array([keys, value]), (input, pair, _, draft) =>
    draft.set(input, asPath(index(pair, 0)), index(pair, 1)),
  );
}

function pick(target: Filter): Filter {
  return filter({
    one(input, env) {
      const draft = new Draft();
      let picked: Json = null;
      for (const keys of pathsOf(target, input, env)) picked = draft.set(picked, keys, getPath(input, keys));
      return picked;
    },
  });
}

/** A leaf is `[path, value]`. A container ends with `[path]`, the path of its last child. */
function toStream(emit: Emit<Json>, value: Json, at: Json[]): Signal {
  const keys: Json[] = isContainer(value) ? keysOf(value) : [];
  const lastKey = keys.at(-1);
  if (lastKey === undefined) return emit([at, value]);
  return keys.some((key) => toStream(emit, index(value, key), [...at, key])) || emit([[...at, lastKey]]);
}

function readEvent(event: Json): [keys: Json[], leaf: Json | undefined] {
  if (!Array.isArray(event)) throw new Raised("A stream event must be an array");
  return [asPath(event[0] ?? null), event[1]];
}

function fromStream(events: Filter): Filter {
  return filter({
    each(input, env, emit) {
      let draft = new Draft();
      let built: Json = null;
      return events.each(input, env, (event) => {
        const [keys, leaf] = readEvent(event);
        if (leaf !== undefined) built = draft.set(built, keys, leaf);
        if (keys.length !== (leaf === undefined ? 1 : 0)) return false;
        const whole = built;
        draft = new Draft();
        built = null;
        return emit(whole);
      });
    },
  });
}

function truncateStream(events: Filter): Filter {
  return filter({
    each: (depth, env, emit) =>
      events.each(null, env, (event) => {
        const [keys, leaf] = readEvent(event);
        const rest = keys.slice(asDouble(depth));
        return rest.length > 0 && emit(leaf === undefined ? [rest] : [rest, leaf]);
      }),
  });
}

export const PATHS: Builtins = {
  "path/1": path,
  "paths/0": () => path(DESCENDANTS),
  "paths/1": (condition) => path(pipe(DESCENDANTS, select(condition))),
  "getpath/1": getpath,
  "setpath/2": setpath,
  "delpaths/1": (paths) => editingWith(paths, (input, doomed, _, draft) => draft.delete(input, doomed)),
  "del/1": (target) => editing((input, env, draft) => draft.delete(input, pathsOf(target, input, env))),
  "pick/1": pick,
  "tostream/0": generator((emit, input) => toStream(emit, input, [])),
  "fromstream/1": fromStream,
  "truncate_stream/1": truncateStream,
};
