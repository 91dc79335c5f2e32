import * as z from "zod";
import {
  checksOf,
  definitionOf,
  isOptionalInput,
  keysOf,
  kindOf,
  lazyShape,
  rebuild,
  rebuildLazy,
  type Schema,
  withMetadataOf,
  wrappedBy,
} from "./introspect.js";

type WithoutDefault<S extends z.core.SomeType> = S extends
  | z.ZodDefault<infer Inner>
  | z.ZodPrefault<infer Inner>
  | z.ZodCatch<infer Inner>
  ? WithoutDefault<Inner>
  : S;

type PatchShape<Shape extends z.core.$ZodShape> = {
  -readonly [Key in keyof Shape]: z.ZodOptional<WithoutDefault<Shape[Key]>>;
};

/**
 * The schema of an update: every key is optional and no default is applied, so the result holds only
 * what was sent. A nested object is replaced whole. Null is allowed where the field allows it.
 *
 * @throws If the object has refinements, which were written for a value with all its keys.
 *
 * @example
 * patch(z.object({ title: z.string(), pinned: z.boolean().default(false) })).parse({ title: "New" }); // { title: "New" }
 */
export function patch<Shape extends z.core.$ZodShape, Config extends z.core.$ZodObjectConfig>(
  schema: z.ZodObject<Shape, Config>,
): z.ZodObject<PatchShape<Shape>, Config> {
  if (schema.def.checks?.length) {
    throw new TypeError(
      "patch() cannot keep an object's refinements, which expect all of its keys. " +
        "Patch the unrefined object, then refine the patch.",
    );
  }
  const shape = lazyShape(keysOf(schema).map((key) => [key, () => omittable(schema.shape[key] as Schema)]));
  const patched: Schema = withMetadataOf(rebuild(schema, { shape }), schema, "title", "default", "examples");
  return patched as z.ZodObject<PatchShape<Shape>, Config>;
}

/** The field made optional, with nothing put in its place when it is absent. */
export function omittable(field: Schema): Schema {
  const bare = withoutDefault(field);
  return kindOf(bare) === "optional" ? bare : withMetadataOf(z.optional(bare), bare);
}

function withoutDefault(field: Schema): Schema {
  if (!isOptionalInput(field)) return field;
  const def = definitionOf(field);
  const inner = wrappedBy(field);
  let bare: Schema;
  if (def.type === "union") {
    bare = rebuild(field, { options: def.options.map(withoutDefault) });
  } else if (!inner) {
    return field;
  } else if (def.type === "default" || def.type === "prefault" || def.type === "catch") {
    bare = withoutDefault(inner);
    if (def.checks?.length) {
      bare = withMetadataOf(rebuild(bare, { checks: [...checksOf(bare), ...def.checks] }), bare);
    }
  } else if (def.type === "lazy") {
    const resolved = withoutDefault(inner);
    bare = rebuildLazy(field, () => resolved);
  } else if (def.type === "pipe" && kindOf(inner) === "transform") {
    bare = rebuild(field, { out: withoutDefault(def.out) });
  } else {
    bare = rebuild(field, { [def.type === "pipe" ? "in" : "innerType"]: withoutDefault(inner) });
  }
  return withMetadataOf(bare, field, "default");
}
