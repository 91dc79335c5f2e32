import type { z } from "zod";
import { checkDefinitionsOf, definitionOf, innerInputOf, type Schema } from "../../../shared/introspect.js";
import { type UploadLimits, uploadLimitsOf } from "../../../shared/upload.js";
import { StartupError } from "../../platform/startup-error.js";
import { findSchema } from "./find-schema.js";

/** A key of an input that takes files. */
export interface FileField extends UploadLimits {
  readonly isList: boolean;
  readonly maxCount: number;
}

type FileFields = ReadonlyMap<string, FileField>;

interface Taker {
  readonly input?: Schema | undefined;
}

const NONE: FileFields = new Map();
const known = new WeakMap<Schema, FileFields>();

/** What is left of a schema without `optional`, `transform` and the like. */
function unwrapped(schema: Schema): Schema {
  const inner = innerInputOf(schema);
  return inner ? unwrapped(inner) : schema;
}

function maxLengthOf(list: Schema): number {
  return Math.min(
    ...checkDefinitionsOf(list).flatMap((def) =>
      def.check === "max_length" ? def.maximum : def.check === "length_equals" ? def.length : [],
    ),
  );
}

function fileFieldOf(schema: Schema): FileField | undefined {
  const outer = unwrapped(schema);
  const def = definitionOf(outer);
  const isList = def.type === "array";
  const limits = uploadLimitsOf(isList ? unwrapped(def.element) : outer);
  return limits && { ...limits, isList, maxCount: isList ? maxLengthOf(outer) : 1 };
}

function shapeOf(input: Schema): z.core.$ZodShape | undefined {
  const def = definitionOf(unwrapped(input));
  return def.type === "object" ? def.shape : undefined;
}

/** The keys of a procedure's input that take files, with their limits. */
export function fileFieldsOf({ input }: Taker): FileFields {
  if (!input) return NONE;
  let fields = known.get(input);
  if (!fields) {
    const entries = Object.entries(shapeOf(input) ?? {}).flatMap(([key, schema]) => {
      const field = fileFieldOf(schema);
      return field ? [[key, field] as const] : [];
    });
    fields = new Map(entries);
    known.set(input, fields);
  }
  return fields;
}

/** Whether a procedure takes files, and so is sent `multipart/form-data`. */
export function takesFiles(procedure: Taker): boolean {
  return fileFieldsOf(procedure).size > 0;
}

/** Stops start-up for a file field that no request could fill, or that has no limit. */
export function checkFileFields(path: string, procedure: Taker & { readonly type: string }): void {
  const { input, type } = procedure;
  if (!input) return;
  const fields = fileFieldsOf(procedure);
  const shape = shapeOf(input);
  const others = shape
    ? Object.entries(shape).flatMap(([key, schema]) => (fields.has(key) ? [] : schema))
    : [input];
  if (findSchema(others, uploadLimitsOf)) {
    throw new StartupError(
      `${path} has an upload() that a form cannot carry. Make it, or a list of them, a key of the input object.`,
    );
  }
  for (const [key, { maxCount }] of fields) {
    if (type !== "mutation") throw new StartupError(`${path} takes files, so it must be a mutation.`);
    if (!Number.isFinite(maxCount))
      throw new StartupError(`${path} takes any number of files in "${key}". Give the list a .max().`);
  }
}
