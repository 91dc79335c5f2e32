import { z } from "zod";
import { definitionOf, kindOf, rebuild, type Schema } from "../../../shared/introspect.js";
import { sharedKeys } from "./intersection.js";
import { fromJson } from "./json-values.js";
import { type Rule, rewriter } from "./rewrite.js";

const refuseUnknownKeys: Rule = {
  matches: (schema) => kindOf(schema) === "object" && !Reflect.get(definitionOf(schema), "catchall"),
  apply: (object) => rebuild(object, { catchall: z.never() }),
};

/**
 * An input's schema as it is enforced. Every object that would drop unknown keys refuses them, and a date, a bigint
 * or a set is read from what JSON can say.
 */
export const strictInput: <S extends Schema>(schema: S) => S = rewriter(
  refuseUnknownKeys,
  sharedKeys,
  fromJson,
);

/** As `strictInput`, for a procedure that drops unknown keys. */
export const lenientInput: <S extends Schema>(schema: S) => S = rewriter(fromJson);
