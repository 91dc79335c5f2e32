import { ARRAYS } from "./arrays.js";
import { BASICS } from "./basics.js";
import { type Builtin, pure } from "./builtin.js";
import { DATES } from "./dates.js";
import { FORMATTING } from "./formats.js";
import { GENERATORS } from "./generators.js";
import { MATHS } from "./maths.js";
import { OBJECTS } from "./objects.js";
import { PATHS } from "./paths.js";
import { REGEXES } from "./regex.js";
import { STRINGS } from "./strings.js";

const TOPICS = [ARRAYS, BASICS, DATES, FORMATTING, GENERATORS, MATHS, OBJECTS, PATHS, REGEXES, STRINGS];

/** Every builtin, by `name/arity`. */
export const BUILTINS: ReadonlyMap<string, Builtin> = new Map([
  ...TOPICS.flatMap((topic) => Object.entries(topic)),
  ["builtins/0", pure(() => [...BUILTINS.keys()].filter((signature) => !signature.startsWith("_")))],
]);

const LEFT_OUT = /^(?:\$ENV|\$ARGS|(?:env|inputs?|input_filename|input_line_number|modulemeta)\/0)$/;

/** Why `$variable` or `name/arity` cannot be used. */
export function explainMissing(signature: string): string {
  if (LEFT_OUT.test(signature)) return `${signature} is not supported: a program sees only its input`;
  const name = signature.replace(/\d+$/, "");
  const others = signature.includes("/")
    ? [...BUILTINS.keys()].filter((known) => known.startsWith(name))
    : [];
  return `${signature} is not defined${others.length > 0 ? ` (jq has ${others.join(", ")})` : ""}`;
}
