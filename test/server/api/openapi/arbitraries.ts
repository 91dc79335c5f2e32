import fc from "fast-check";

const anyText = (limits = {}) =>
  fc.oneof(
    fc.string(limits),
    fc.string({ ...limits, unit: "binary" }),
    fc.string({ ...limits, size: "max" }),
  );

/** Values for a JSON Schema. Most fit it; those that do not are as welcome. `ids` are records that exist. */
export function valuesOf(schema, document, ids: string[], depth = 0): fc.Arbitrary<unknown> {
  const of = (inner) => valuesOf(inner, document, ids, depth + 1);
  if (depth > 12) return fc.constant(null);
  if (schema.$ref) return of(document.components.schemas[schema.$ref.split("/").at(-1)]);
  if ("const" in schema) return fc.constant(schema.const);
  if (schema.enum) return fc.constantFrom(...schema.enum);
  if (schema.examples) {
    const examples = { arbitrary: fc.constantFrom(...schema.examples), weight: 2 };
    return fc.oneof(examples, of({ ...schema, examples: undefined }));
  }
  const options = schema.anyOf ?? schema.oneOf;
  if (options && !schema.type) return fc.oneof(...options.map(of));
  if (Array.isArray(schema.type)) return fc.oneof(...schema.type.map((type) => of({ ...schema, type })));
  switch (schema.type) {
    case "null":
      return fc.constant(null);
    case "boolean":
      return fc.boolean();
    case "integer":
      return fc.oneof(
        fc.integer({ min: schema.minimum ?? -5, max: schema.maximum ?? 2 ** 53 - 1 }),
        fc.nat(9),
      );
    case "number":
      return fc.double({ min: schema.minimum, max: schema.maximum, noNaN: true, noDefaultInfinity: true });
    case "array":
      return fc.array(of(schema.items ?? {}), {
        minLength: schema.minItems,
        maxLength: (schema.minItems ?? 0) + 2,
      });
    case "object": {
      if (!schema.properties)
        return fc.dictionary(fc.string(), of(schema.additionalProperties || {}), { maxKeys: 2 });
      const fields = Object.entries(schema.properties).map(([key, field]) => [key, of(field)]);
      const requiredKeys = schema.required ?? [];
      const all = Object.fromEntries(fields);
      const bare = Object.fromEntries(fields.filter(([key]) => requiredKeys.includes(key)));
      return fc.oneof(fc.record(bare), fc.record(all, { requiredKeys }));
    }
    case "string":
      return textOf(schema, ids);
    default:
      return fc.jsonValue({ maxDepth: 2 });
  }
}

function textOf({ format, pattern, minLength, maxLength }, ids: string[]) {
  if (format === "uuid") return fc.oneof({ arbitrary: fc.constantFrom(...ids), weight: 5 }, fc.uuid());
  if (format === "email") return fc.emailAddress();
  if (format === "binary") return anyText({ maxLength: 200 }).map((text) => new File([text], "notes.txt"));
  if (format === "date-time" || format === "date") {
    const times = fc.date({ min: new Date("0000-01-01"), max: new Date("9999-12-31"), noInvalidDate: true });
    return times.map((time) => time.toISOString().slice(0, format === "date" ? 10 : undefined));
  }
  try {
    if (pattern) return fc.stringMatching(new RegExp(pattern, "u"));
  } catch {
    // fast-check cannot follow a look-ahead.
  }
  return anyText({ minLength, maxLength: Math.min(maxLength ?? 40, 600) });
}
