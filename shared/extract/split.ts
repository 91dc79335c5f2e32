import { JqError } from "../jq/errors.js";
import type { JqProgram } from "../jq/program.js";
import { type Json, typeName } from "../jq/values/json.js";

/**
 * The items of a batch: the program's outputs (`.data[]`), or the items of its one output (`.data`).
 * Throws `JqError` if there is no such list.
 *
 * @example splitBatch(compileJq(".data"), { data: [1, 2] }); // [1, 2]
 */
export function splitBatch(path: JqProgram, document: unknown): Json[] {
  const outputs = path.all(document);
  const [only] = outputs;
  if (!path.isSingle || only === undefined) return outputs;
  if (Array.isArray(only)) return only;
  const message = `Expected an array, but got ${typeName(only)}`;
  throw new JqError(message, message);
}
