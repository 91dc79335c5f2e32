import * as z from "zod";
import { composed } from "./composed.js";
import { withLength } from "./text.js";

const UNSEEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/u;
// Persian and the scripts of India need the two joiners. After a Latin letter one would only make a twin of a name.
const NEEDED_JOINER = /(?<=[\p{L}\p{M}])(?<![\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}])(?:\u200c|\u200d)/gu;

/**
 * A name to sign in with, of 1 to 64 characters in any script unless told otherwise. It is trimmed and
 * composed (NFC), keeps its letter case, and has no `@`, so it is never taken for an email address.
 *
 * @example
 * username({ min: 3 }).parse(" ada "); // "ada"
 */
export function username({ min = 1, max = 64 }: { min?: number; max?: number } = {}): z.ZodString {
  return withLength(z.string().trim().overwrite(composed), min, max)
    .regex(/^[^@]*$/, "Must not contain @")
    .refine((name) => !UNSEEN.test(name.replace(NEEDED_JOINER, "")), {
      message: "Must not contain invisible characters",
      params: { code: "invalid_format" },
    });
}
