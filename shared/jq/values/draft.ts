import { Raised } from "../errors.js";
import { asPath, cannotIndex, index, resolveIndex, sliceBounds } from "./access.js";
import { add, checkLength, MAX_ARRAY_LENGTH, mergeDeeply, multiply } from "./arithmetic.js";
import {
  getKey,
  isContainer,
  isNumber,
  isObject,
  type Json,
  type JsonObject,
  setKey,
  typeName,
} from "./json.js";
import { toJson } from "./json-writer.js";

/** A walk this long is worth remembering. */
const COSTLY_WALK = 32;
/** More arguments than this could overflow the stack. */
const MAX_SPREAD = 1000;

/**
 * A run of changes to one value. jq's values never change, but a copy for each change would make a loop
 * of assignments quadratic. So a draft copies a container once, and then changes its own copy in place.
 *
 * That is safe while nothing else refers to the copy: whatever is read out of the value and kept must go
 * through `share`.
 */
export class Draft {
  readonly #owned = new Set<object>();
  #shared: WeakSet<object> | undefined;

  /** Gives up every container in `value`, so that a later change copies it again. */
  share<Value extends Json>(value: Value): Value {
    if (isContainer(value) && this.#owned.size > 0) this.#disown(value);
    return value;
  }

  #disown(container: Json[] | JsonObject): number {
    if (this.#shared?.has(container)) return 1;
    this.#owned.delete(container);
    let cost = 1;
    for (const item of Array.isArray(container) ? container : Object.values(container)) {
      cost += isContainer(item) ? this.#disown(item) : 1;
    }
    if (cost < COSTLY_WALK) return cost;
    this.#shared ??= new WeakSet();
    this.#shared.add(container);
    return 1;
  }

  #array(array: Json[]): Json[] {
    return this.#owned.has(array) ? array : this.#own(array.slice());
  }

  #object(object: JsonObject): JsonObject {
    return this.#owned.has(object) ? object : this.#own({ ...object });
  }

  #own<Container extends object>(container: Container): Container {
    this.#owned.add(container);
    return container;
  }

  add(left: Json, right: Json): Json {
    if (Array.isArray(left) && Array.isArray(right)) {
      checkLength(left.length + right.length);
      const items = this.#array(left);
      for (const item of right) items.push(item);
      return items;
    }
    if (!isObject(left) || !isObject(right)) return add(left, right);
    const object = this.#object(left);
    for (const key of Object.keys(right)) setKey(object, key, right[key] ?? null);
    return object;
  }

  multiply(left: Json, right: Json): Json {
    if (!isObject(left) || !isObject(right)) return multiply(left, right);
    return mergeDeeply(left, right, (object) => this.#object(object));
  }

  set(target: Json, path: Json[], value: Json, depth = 0): Json {
    if (depth === path.length) return value;
    const key = path[depth] ?? null;
    const before = index(target, key);
    const after = this.set(before, path, value, depth + 1);
    // A long loop must not keep every container that it has replaced.
    if (after !== before && isContainer(before)) this.#owned.delete(before);
    return this.#put(target, key, after);
  }

  #put(target: Json, key: Json, value: Json): Json {
    if (typeof key === "string") {
      const object = this.#object(isObject(target) ? target : {});
      setKey(object, key, value);
      return object;
    }
    if (typeof target === "string") throw new Raised("Cannot update string slices");
    const items = this.#array(Array.isArray(target) ? target : []);
    if (isObject(key)) return this.#putSlice(items, key, value);
    if (!isNumber(key)) throw new Raised(`Cannot update field at ${typeName(key)} index of array`);
    if (Number.isNaN(key)) throw new Raised("Cannot set array element at NaN index");
    const at = resolveIndex(key, items.length);
    if (at < 0) throw new Raised("Out of bounds negative array index");
    if (at >= MAX_ARRAY_LENGTH) throw new Raised("Array index too large");
    while (items.length < at) items.push(null);
    items[at] = value;
    return items;
  }

  #putSlice(items: Json[], key: JsonObject, value: Json): Json[] {
    const [start, end] = boundsIn(items, key);
    if (!Array.isArray(value)) throw new Raised("A slice of an array can only be assigned another array");
    checkLength(items.length + value.length);
    if (value.length <= MAX_SPREAD) {
      items.splice(start, end - start, ...value);
      return items;
    }
    const rest = items.slice(end);
    items.length = start;
    for (const item of value) items.push(item);
    for (const item of rest) items.push(item);
    return items;
  }

  /** Deletes all the paths at once, so that no deletion moves the target of another. */
  delete(target: Json, paths: Json): Json {
    if (!Array.isArray(paths)) throw new Raised("Paths must be specified as an array");
    const checked = paths.map(asPath);
    if (checked.some((path) => path.length === 0)) return null;
    return checked.length === 0 ? target : this.#deleteBelow(target, checked, 0);
  }

  #deleteBelow(target: Json, paths: Json[][], depth: number): Json {
    const doomed: Json[] = [];
    const deeper = new Map<string, { key: Json; paths: Json[][] }>();
    for (const path of paths) {
      let key = path[depth] ?? null;
      if (path.length === depth + 1) {
        doomed.push(key);
        continue;
      }
      if (Array.isArray(target) && isNumber(key) && resolveIndex(key, target.length) >= 0) {
        key = resolveIndex(key, target.length);
      }
      const name = toJson(key);
      const group = deeper.get(name) ?? { key, paths: [] };
      group.paths.push(path);
      deeper.set(name, group);
    }

    let result = target;
    const gone = new Set(doomed);
    for (const group of deeper.values()) {
      const child = gone.has(group.key) ? null : index(result, group.key);
      if (child !== null)
        result = this.#put(result, group.key, this.#deleteBelow(child, group.paths, depth + 1));
    }
    return doomed.length === 0 || result === null ? result : this.#deleteKeys(result, doomed);
  }

  #deleteKeys(target: Json, keys: Json[]): Json {
    if (Array.isArray(target)) return this.#deleteItems(target, keys);
    if (!isObject(target)) throw new Raised(`Cannot delete fields from ${typeName(target)}`);
    const object = this.#object(target);
    for (const key of keys) {
      if (typeof key !== "string") throw new Raised(`Cannot delete ${typeName(key)} field of object`);
      const before = getKey(object, key);
      if (isContainer(before)) this.#owned.delete(before);
      delete object[key];
    }
    return object;
  }

  #deleteItems(target: Json[], keys: Json[]): Json[] {
    const doomed = new Set<number>();
    for (const key of keys) {
      if (isNumber(key)) {
        doomed.add(resolveIndex(key, target.length));
      } else if (isObject(key)) {
        const [start, end] = boundsIn(target, key);
        for (let at = start; at < end; at++) doomed.add(at);
      } else {
        throw new Raised(`Cannot delete ${typeName(key)} element of array`);
      }
    }
    const items = this.#array(target);
    let kept = items.length;
    for (const at of doomed) if (at >= 0 && at < kept) kept = at;
    let run = 0;
    while (doomed.has(kept + run)) run++;
    if (run === doomed.size) {
      items.splice(kept, run);
      return items;
    }
    for (let at = kept; at < items.length; at++) if (!doomed.has(at)) items[kept++] = items[at] ?? null;
    items.length = kept;
    return items;
  }
}

function boundsIn(items: Json[], key: JsonObject): [start: number, end: number] {
  const bounds = sliceBounds(key, items.length);
  if (!bounds) throw cannotIndex(items, key);
  return bounds;
}
