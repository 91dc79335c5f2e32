import { Decimal } from "decimal.js";

/** Sums and products keep every digit. Divide only to an integer: a third would fill the whole precision. */
export const Exact: Decimal.Constructor = Decimal.clone({ defaults: true, precision: 1e9 });

/** decimal.js also reads exponents, hex, NaN and Infinity, and an amount is none of those. */
export const DECIMAL_TEXT = /^[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)$/;
