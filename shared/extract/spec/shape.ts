import { z } from "zod";
import { isObject } from "../../jq/values/json.js";
import { transforms } from "../transforms.js";

export type TransformName = keyof typeof transforms;

export interface FieldSpec {
  jq?: string | undefined;
  many?: boolean | undefined;
  transform?: TransformName[] | undefined;
  schema?: Record<string, unknown> | boolean | undefined;
  optional?: boolean | undefined;
  default?: unknown;
  fields?: Record<string, FieldSpec> | undefined;
  description?: string | undefined;
}

/** A model as data. */
export interface Spec {
  $schema?: string | undefined;
  description?: string | undefined;
  fields: Record<string, FieldSpec>;
}

const TRANSFORM_NAMES = Object.keys(transforms) as [TransformName];

const description = z.string().optional().describe("A note for people. It changes nothing.");

/** The keys of a spec, apart from `fields`. */
export const SPEC_KEYS = { $schema: z.string().optional(), description };

/** The keys of a field, apart from `fields`. */
export const FIELD_KEYS = {
  jq: z
    .string()
    .regex(/\S/, "The expression is empty")
    .optional()
    .describe("The jq expression that finds the value."),
  many: z.boolean().optional().describe("Collect every output of the expression into a list."),
  transform: z
    .array(z.enum(TRANSFORM_NAMES, `Unknown transform. The transforms are ${TRANSFORM_NAMES.join(", ")}`))
    .optional()
    .describe("Steps applied to the value, in order, before the schema."),
  schema: z
    .union(
      [z.record(z.string(), z.unknown()), z.boolean()],
      "Expected a JSON Schema: an object, true or false",
    )
    .optional()
    .describe("The JSON Schema that the final value must fit."),
  optional: z.boolean().optional().describe("Leave the field out when the expression gives nothing or null."),
  default: z.unknown().optional().describe("The final value when the expression gives nothing or null."),
  description,
};

export const NEEDS_SOURCE = 'A field needs "jq", "fields" or both';

const fields: z.ZodType<Record<string, FieldSpec>, Record<string, FieldSpec>> = z
  .preprocess(
    (given: Record<string, FieldSpec>, context) => {
      // A zod record would drop this key without a word.
      if (isObject(given) && Object.hasOwn(given, "__proto__")) {
        context.issues.push({
          code: "custom",
          path: ["__proto__"],
          message: "Choose another name",
          input: undefined,
        });
      }
      return given;
    },
    z.record(
      z.string(),
      z.lazy(() => fieldSchema),
    ),
  )
  .meta({ description: "The record's fields, by name.", minProperties: 1 });

const fieldSchema: z.ZodType<FieldSpec, FieldSpec> = z
  .strictObject({ ...FIELD_KEYS, fields: fields.optional() })
  .refine((field) => field.jq !== undefined || field.fields !== undefined, NEEDS_SOURCE)
  .meta({ id: "ExtractionField", anyOf: [{ required: ["jq"] }, { required: ["fields"] }] });

/** The shape of a spec. It runs none of the spec's expressions or patterns: `compileSpec` judges those. */
export const specSchema: z.ZodType<Spec, Spec> = z.strictObject({ ...SPEC_KEYS, fields });

/** The JSON Schema of a spec, for editors. */
export function specJsonSchema(): Record<string, unknown> {
  return { title: "Mortise extraction spec", ...z.toJSONSchema(specSchema, { io: "input" }) };
}
