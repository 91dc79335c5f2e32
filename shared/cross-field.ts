import * as z from "zod";
import { isRecord } from "./introspect.js";

export interface CrossFieldRule<T, Field extends keyof T, Read extends keyof T> {
  /** Where the mistake is reported. */
  field: Field;
  /** The other fields that `test` looks at. */
  reads: readonly Read[];
  test: (value: Pick<T, Field | Read>) => boolean;
  message: string;
  /** The mistake's `code` in a problem. `custom` if left out. */
  code?: string;
}

/**
 * A rule between fields, for an object's `.check()`. Unlike `.refine()`, it runs when the fields that it
 * names are valid even if others are not, and never when one of them is invalid.
 *
 * @example
 * z.object({ min: z.int(), max: z.int() }).check(
 *   crossField({ field: "max", reads: ["min"], test: ({ min, max }) => max >= min, message: "Must not be below min" }),
 * );
 */
export function crossField<T, const Field extends keyof T, const Read extends keyof T>(
  rule: CrossFieldRule<T, Field, Read>,
): z.core.$ZodCheck<T> {
  const { field, reads, test, message, code } = rule;
  return z.refine<T>(test, {
    message,
    path: [field],
    ...(code !== undefined && { params: { code } }),
    when: (payload) => hasPassed(payload, [field, ...reads]),
  });
}

/** Whether the value being parsed is an object in which none of these fields has a mistake so far. */
export function hasPassed({ value, issues }: z.core.ParsePayload, keys: readonly PropertyKey[]): boolean {
  return isRecord(value) && !issues.some(({ path }) => path?.[0] !== undefined && keys.includes(path[0]));
}
