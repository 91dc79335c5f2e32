import * as z from "zod";
import {
  checkDefinitionsOf,
  fillsAbsence,
  isOptionalOutput,
  keysOf,
  listedValuesOf,
  passesAbsence,
  rebuild,
  runSchema,
  unsupportedZodMessage,
  wrappedBy,
} from "../../shared/introspect.js";
import { StartupError } from "./startup-error.js";

/** Only what every app relies on is tried, so that no app that would work is refused. */
function worksAsExpected(): boolean {
  const text = z.string().max(1);
  const object = z.object({ text });
  const strict = rebuild(object, { catchall: z.never() });
  const result = runSchema(strict, { text: "long", stray: 1 }, { async: false });
  return [
    !(result instanceof Promise) && result.issues.length === 2,
    keysOf(object)[0] === "text",
    checkDefinitionsOf(text)[0]?.check === "max_length",
    passesAbsence(text.optional()),
    isOptionalOutput(text.optional()),
    fillsAbsence(text.default("")),
    listedValuesOf(z.enum(["a"]))?.has("a"),
    wrappedBy(z.lazy(() => text)) === text,
  ].every(Boolean);
}

/** Refuses a zod whose private members have changed, with which settings and inputs would be misread. */
export function checkZod(): void {
  let cause: unknown;
  try {
    if (worksAsExpected()) return;
  } catch (error) {
    cause = error;
  }
  throw new StartupError(unsupportedZodMessage(), { cause });
}
