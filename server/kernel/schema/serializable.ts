import { definitionOf, type Schema } from "../../../shared/introspect.js";
import { streamedBy } from "../../../shared/stream.js";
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
  if (findSchema([output], streamedBy))
    throw new StartupError(
      `${path} cannot use stream() there. It is the whole output of a query or a mutation.`,
    );
  const found = findSchema([output], (part) => /^(bigint|map|set)$/.test(definitionOf(part).type), asSent);
  if (found) {
    throw new StartupError(
      `The output of ${path} holds a ${definitionOf(found).type}, which JSON cannot carry. Turn it into text, a list or an object.`,
    );
  }
}

/** Whether an output's schema lets through values that it knows nothing of, which JSON may be unable to carry. */
export function isOpen(output: Schema): boolean {
  const isUnknown = (part: Schema): boolean =>
    /^(any|unknown|custom|transform)$/.test(definitionOf(part).type);
  return findSchema([output], isUnknown, asSent) !== undefined;
}
