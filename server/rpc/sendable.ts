import { definitionOf, type Schema, wrappedBy } from "../../shared/introspect.js";
import { outputSideOf } from "../../shared/wire/shown-as.js";
import { StartupError } from "../app/startup-error.js";

// A recursive schema may make new schemas for ever as it is read.
const DEEPEST_SEARCH = 12;

/** The schema of what leaves an output's pipes. */
export function asSent(output: Schema): Schema {
  const next = outputSideOf(output);
  return next ? asSent(next) : output;
}

function unsendableIn(part: unknown, seen: Set<unknown>, depth: number): string | undefined {
  if (Array.isArray(part)) return part.map((item) => unsendableIn(item, seen, depth)).find(Boolean);
  if (typeof part !== "object" || part === null || !("_zod" in part)) return undefined;
  if (seen.has(part) || depth > DEEPEST_SEARCH) return undefined;
  seen.add(part);
  const schema = asSent(part as Schema);
  const def = definitionOf(schema);
  if (/^(bigint|map|set)$/.test(def.type)) return def.type;
  const parts = wrappedBy(schema) ?? Object.values(def.type === "object" ? def.shape : def);
  return unsendableIn(parts, seen, depth + 1);
}

/** Stops start-up for an output that JSON cannot carry, which would otherwise fail only after the commit. */
export function refuseUnsendable(path: string, output: Schema): void {
  const type = unsendableIn(output, new Set(), 0);
  if (type) {
    throw new StartupError(
      `The output of ${path} holds a ${type}, which JSON cannot carry. Turn it into text, a list or an object.`,
    );
  }
}
