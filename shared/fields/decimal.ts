import * as z from "zod";
import { unlessMissing } from "../invalid-input.js";
import { DECIMAL_TEXT, Exact } from "../money/exact.js";
import { publishedLimits } from "./published-limits.js";

export interface DecimalOptions {
  /** The most places after the point. The value is given back with exactly this many. */
  places?: number;
  /** The most digits before the point. 15 if left out, which with 4 places fills a `numeric(19, 4)`. */
  wholeDigits?: number;
  min?: string;
  max?: string;
  /** Refuses zero and less. */
  positive?: boolean;
}

const MAX_CHARACTERS = 200;
const NOT_DECIMAL = "Must be a decimal number written as text, with a point and no grouping";

/**
 * An exact number as text, such as `"19.99"`. A JSON number is refused, since it has been through a float.
 * Nothing is ever rounded: too many places is a mistake.
 *
 * @example
 * decimal({ places: 2 }).parse("19.9"); // "19.90"
 */
export function decimal(options: DecimalOptions = {}): z.ZodPipe<z.ZodString, z.ZodString> {
  const { places, wholeDigits = 15, min, max, positive } = options;
  const [least, most] = [min, max].map((bound) => (bound === undefined ? undefined : new Exact(bound)));
  const ceiling = new Exact(`1e${wholeDigits}`);

  const read = (text: string): string | { code: string; message: string } => {
    if (text.length > MAX_CHARACTERS || !DECIMAL_TEXT.test(text))
      return { code: "invalid_format", message: NOT_DECIMAL };
    const value = new Exact(text);
    if (places !== undefined && value.decimalPlaces() > places) return tooPrecise(places);
    if (positive && value.lte(0)) return { code: "too_small", message: "Must be more than zero" };
    if (least?.gt(value)) return { code: "too_small", message: `Must be at least ${min}` };
    if (most?.lt(value)) return { code: "too_big", message: `Must be at most ${max}` };
    if (value.abs().gte(ceiling)) {
      return { code: "too_big", message: `Must have at most ${wholeDigits} digits before the point` };
    }
    // Without `places`, the zeros that were written stay: "1.50" says something that "1.5" does not.
    return value.toFixed(places ?? text.split(".")[1]?.length ?? 0);
  };

  const given = z.string(unlessMissing(NOT_DECIMAL)).check((payload) => {
    const result = read(payload.value.trim());
    if (typeof result === "string") payload.value = result;
    else
      payload.issues.push({
        code: "custom",
        params: { code: result.code },
        message: result.message,
        input: payload.value,
      });
  });
  const limits = [
    positive && "more than zero",
    min && `at least ${min}`,
    max && `at most ${max}`,
    places !== undefined && `with up to ${places} places`,
  ];
  const example = ["12", min, max]
    .map((text) => text && read(text))
    .filter((text) => typeof text === "string");
  const shown = {
    format: "decimal",
    description: ["A decimal number as text", ...limits.filter(Boolean)].join(", "),
    examples: example.slice(0, 1),
  };
  const sign = positive || least?.gte(0) ? "" : "-?";
  const fraction = places === undefined ? "(?:\\.[0-9]+)?" : places === 0 ? "" : `\\.[0-9]{${places}}`;
  const bounds = {
    value: { above: positive ? "0" : undefined, min: least?.toFixed(), max: most?.toFixed() },
    "whole digits": { max: wholeDigits },
    "decimal places": { max: places },
  };
  return given
    .meta({ ...shown, ...publishedLimits({ bounds }), pattern: DECIMAL_TEXT.source })
    .pipe(z.string().meta({ ...shown, pattern: `^${sign}[0-9]+${fraction}$` }));
}

export function tooPrecise(places: number): { code: string; message: string } {
  const most = `Must have at most ${places} decimal ${places === 1 ? "place" : "places"}`;
  return { code: "too_precise", message: places === 0 ? "Must be a whole number" : most };
}
