import type { z } from "zod";
import { fromIssues, invalidInput } from "../../../shared/invalid-input.js";
import { strictInput } from "../../kernel/schema/strict-input.js";
import { assertSafeInput } from "../../kernel/schema/validation.js";
import type { Clocked } from "./context.js";

/** Checks what an app's code passed, as a procedure's input is checked: it usually comes from a user. */
export async function checkArgument<Schema extends z.ZodType>(
  { settings }: Clocked,
  schema: Schema,
  given: unknown,
): Promise<z.output<Schema>> {
  assertSafeInput(given, settings.limits.nesting);
  const result = await strictInput(schema).safeParseAsync(given);
  if (!result.success) throw invalidInput(fromIssues(result.error.issues));
  return result.data;
}
