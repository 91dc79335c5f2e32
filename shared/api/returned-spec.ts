// Clients may be typed with the transforms of the first release, and an output never gains an enum value. So a
// list with a later transform is returned as `steps`, which is plain text and which a spec takes as well.
import { z } from "zod";
import { FIELD_KEYS, type FieldSpec, SPEC_KEYS, type Spec } from "../extract/spec/shape.js";

const firstTransforms = FIELD_KEYS.transform.unwrap().element.exclude(["date"]);

interface ReturnedField extends Omit<FieldSpec, "transform" | "fields"> {
  transform?: z.output<typeof firstTransforms>[] | undefined;
  steps?: string[] | undefined;
  fields?: Record<string, ReturnedField> | undefined;
}

/** A spec as the API returns it. */
export interface ReturnedSpec extends Omit<Spec, "fields"> {
  fields: Record<string, ReturnedField>;
}

function withSteps(field: FieldSpec): FieldSpec {
  if ((field.transform ?? []).every((name) => firstTransforms.safeParse(name).success)) return field;
  return Object.fromEntries(
    Object.entries(field).map(([key, value]) => [key === "transform" ? "steps" : key, value]),
  );
}

const fields: z.ZodType<Record<string, ReturnedField>, Record<string, FieldSpec>> = z
  .preprocess(
    (given: Record<string, FieldSpec>) =>
      Object.fromEntries(Object.entries(given).map(([name, each]) => [name, withSteps(each)])),
    z.record(
      z.string(),
      z.lazy(() => field),
    ),
  )
  .meta({ description: "The record's fields, by name.", minProperties: 1 });

const field: z.ZodType<ReturnedField, FieldSpec> = z
  .strictObject({
    ...FIELD_KEYS,
    transform: z.array(firstTransforms).optional(),
    steps: z.array(z.string()).optional().describe("In place of `transform`, if the list holds `date`."),
    fields: fields.optional(),
  })
  .meta({ id: "ExtractionField", anyOf: [{ required: ["jq"] }, { required: ["fields"] }] });

export const returnedSpec: z.ZodType<ReturnedSpec, Spec> = z
  .strictObject({ ...SPEC_KEYS, fields })
  .meta({ id: "ExtractionSpec", description: "How to make a record of a JSON document." });
