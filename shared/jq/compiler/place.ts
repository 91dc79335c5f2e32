import { preview, Raised } from "../errors.js";
import type { Json } from "../values/json.js";

/** A value and how it was reached from the input of a path expression. */
export interface Place {
  value: Json;
  /** Null at the root. Undefined for a computed value, which has no place in the input. */
  parent: Place | null | undefined;
  key: Json;
}

export function rootPlace(value: Json): Place {
  return { value, parent: null, key: null };
}

export function derive(origin: Place, value: Json): Place {
  return Object.is(value, origin.value) ? origin : { value, parent: undefined, key: null };
}

export function childPlace(parent: Place, key: Json, value: Json): Place {
  return { value, parent, key };
}

/** Refuses to step into a computed value. Without a key, the step is `.[]`. */
export function checkStep(place: Place, key?: Json): void {
  if (place.parent !== undefined) return;
  throw invalidPath(() => {
    const step = key === undefined ? "iterate through" : `access element ${preview(key)} of`;
    return `near attempt to ${step} ${preview(place.value)}`;
  });
}

export function pathOf(place: Place): Json[] {
  if (place.parent === undefined) throw invalidPath(() => `with result ${preview(place.value)}`);
  const path: Json[] = [];
  for (let step = place; step.parent; step = step.parent) path.push(step.key);
  return path.reverse();
}

function invalidPath(detail: () => string): Raised {
  return new Raised("Invalid path expression", () => `Invalid path expression ${detail()}`);
}
