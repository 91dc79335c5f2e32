import * as z from "zod";
import { decimal } from "../fields/decimal.js";
import { text } from "../fields/text.js";

/** In lower case, as the database gives it, since ids are compared and sorted. */
export const id = z.uuid().toLowerCase();

/** A SKU or a discount code. */
export const code = text({ max: 64 })
  .regex(/^[\w.-]*$/, "Must be letters from A to Z, digits, points, hyphens and underscores")
  .toUpperCase();

/** An amount that a caller names. It is far enough below a column's limit that no total can reach that. */
export const amount = decimal({ positive: true, wholeDigits: 12 });

/** What a `numeric(28, 4)` column holds. */
export const storedAmount = decimal({ min: "0", wholeDigits: 24 });
