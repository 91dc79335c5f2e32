import { definitionOf, type Schema } from "../../../shared/introspect.js";
import { outputSideOf } from "../../../shared/wire/shown-as.js";
import { StartupError } from "../../platform/startup-error.js";
import { findSchema } from "./find-schema.js";

/** The schema of what leaves an output's pipes. */
export function asSent(output: Schema): Schema {
  const next = outputSideOf(output);
  return next ? asSent(next) : output;
}

/** Stops start-up for an output that JSON cannot carry, which would otherwise fail only after the commit. */
export function assertSerializable(path: string, output: Schema): void {
  const found = findSchema([output], (part) => /^(bigint|map|set)$/.test(definitionOf(part).type), asSent);
  if (found) {
    throw new StartupError(
      `The output of ${path} holds a ${definitionOf(found).type}, which JSON cannot carry. Turn it into text, a list or an object.`,
    );
  }
}
