import * as z from "zod";
import { withLength } from "./text.js";

// The two joiners are allowed, because Persian and the scripts of India need them.
const UNSEEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]|(?!\u200c|\u200d)\p{Default_Ignorable_Code_Point}/u;

/**
 * A name to sign in with, of 1 to 64 characters in any script unless told otherwise. It is trimmed and
 * composed (NFC), keeps its letter case, and has no `@`, so it is never taken for an email address.
 */
export function username({ min = 1, max = 64 }: { min?: number; max?: number } = {}): z.ZodString {
  return withLength(z.string().trim().normalize(), min, max)
    .regex(/^[^@]*$/, "Must not contain @")
    .refine((name) => !UNSEEN.test(name), {
      message: "Must not contain invisible characters",
      params: { code: "invalid_format" },
    });
}
