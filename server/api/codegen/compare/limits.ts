import type { JsonType } from "../json-schema.js";
import { fieldLimits } from "./field-limits.js";
import { type Shape, stated } from "./shapes.js";

/** A rule on single values that one shape has and another does not keep to. */
export interface SchemaLimit {
  /** Completes "must ...". */
  demand: string;
  /** The other shape's own limit of this kind, if it has one. */
  other?: string;
}

const COUNTED = {
  string: ["minLength", "maxLength", "character"],
  array: ["minItems", "maxItems", "item"],
  object: ["minProperties", "maxProperties", "key"],
} as const;

/** Rules that only `.meta()` brings in. They are not understood, so they must stay as they are. */
const OPAQUE = [
  ...["not", "if", "then", "else", "uniqueItems", "contains", "minContains", "maxContains"],
  ...["patternProperties", "dependentRequired", "dependentSchemas", "unevaluatedProperties"],
];

function countLimits(narrow: Shape, wide: Shape): SchemaLimit[] {
  if (!Object.hasOwn(COUNTED, wide.type)) return [];
  const [least, most, counted] = COUNTED[wide.type as keyof typeof COUNTED];
  const unit = stated(wide, "format").includes("binary") ? "byte" : counted;
  const limit = (words: string, count: number, other: number): SchemaLimit => ({
    demand: `have ${words} ${count} ${unit}${count === 1 ? "" : "s"}`,
    other: other > 0 && other < Infinity ? `${words} ${other}` : undefined,
  });
  const min = (shape: Shape): number => Math.max(0, ...stated(shape, least));
  const max = (shape: Shape): number => Math.min(...stated(shape, most));
  return [
    ...(min(wide) > min(narrow) ? [limit("at least", min(wide), min(narrow))] : []),
    ...(max(wide) < max(narrow) ? [limit("at most", max(wide), max(narrow))] : []),
  ];
}

const ENDS = [
  { sign: 1, closed: "minimum", open: "exclusiveMinimum", words: ["at least", "more than"] },
  { sign: -1, closed: "maximum", open: "exclusiveMaximum", words: ["at most", "less than"] },
] as const;

/** One end of a range. An upper end is negated, so that at both ends the greater is the stricter. */
function endOf(shape: Shape, end: (typeof ENDS)[number]): { at: number; open: boolean; text?: string } {
  const closed = Math.max(...stated(shape, end.closed).map((value) => value * end.sign));
  const open = Math.max(...stated(shape, end.open).map((value) => value * end.sign));
  const at = Math.max(closed, open);
  if (at === -Infinity) return { at, open: false };
  const text = `${end.words[open >= closed ? 1 : 0]} ${at * end.sign}`;
  if (shape.type !== "integer") return { at, open: open >= closed, text };
  return { at: Math.max(Math.ceil(closed), Math.floor(open) + 1), open: false, text };
}

function isMultiple(value: number, step: number): boolean {
  return Number.isInteger(Number((value / step).toPrecision(15)));
}

function numberLimits(narrow: Shape, wide: Shape): SchemaLimit[] {
  const ranges = ENDS.flatMap((end) => {
    const [own, other] = [endOf(wide, end), endOf(narrow, end)];
    const stricter = own.at > other.at || (own.at === other.at && own.open && !other.open);
    return stricter ? [{ demand: `be ${own.text}`, other: other.text }] : [];
  });
  const steps = [...stated(narrow, "multipleOf"), ...(narrow.type === "integer" ? [1] : [])];
  const multiples = stated(wide, "multipleOf")
    .filter((step) => !steps.some((known) => isMultiple(known, step)))
    .map((step) => ({ demand: `be a multiple of ${step}` }));
  const whole = wide.type === "integer" && !steps.some(Number.isInteger);
  return [...(whole ? [{ demand: "be a whole number" }] : []), ...ranges, ...multiples];
}

function textLimits(narrow: Shape, wide: Shape): SchemaLimit[] {
  const added = (keyword: "format" | "pattern"): string[] =>
    stated(wide, keyword).filter((value) => !stated(narrow, keyword).includes(value));
  const formats = added("format").filter((format) => format !== "password");
  const ranges = stated(narrow, "contentMediaType").flatMap((type) => [type, type.replace(/\/.*/, "/*")]);
  const media = stated(wide, "contentMediaType").filter((type) => !ranges.includes(type));
  // A format comes with a pattern that says the same, less readably.
  const demands =
    formats.length > 0
      ? formats.map((format) => `have the format ${format}`)
      : added("pattern").map((pattern) => `match /${pattern}/`);
  return [...demands, ...media.map((type) => `be of the type ${type}`)].map((demand) => ({ demand }));
}

function opaqueLimits(narrow: Shape, wide: Shape): SchemaLimit[] {
  const rulesOf = (shape: Shape): string[] =>
    OPAQUE.flatMap((keyword) => stated(shape, keyword).map((rule) => `${keyword}: ${JSON.stringify(rule)}`));
  const known = rulesOf(narrow);
  return rulesOf(wide).flatMap((rule) => (known.includes(rule) ? [] : [{ demand: `meet the rule ${rule}` }]));
}

export function isNumeric(type: JsonType): boolean {
  return type === "number" || type === "integer";
}

/** The limits of `wide` that a value of `narrow` may pass. Patterns are compared as text. */
export function limitsPassed(narrow: Shape, wide: Shape): SchemaLimit[] {
  return [
    ...countLimits(narrow, wide),
    ...(isNumeric(wide.type) ? numberLimits(narrow, wide) : []),
    ...(wide.type === "string" ? textLimits(narrow, wide) : []),
    ...fieldLimits(narrow, wide),
    ...opaqueLimits(narrow, wide),
  ];
}

function matches(pattern: string, text: string): boolean {
  try {
    return new RegExp(pattern, "u").test(text);
  } catch {
    return false;
  }
}

/** Whether a number or a text keeps to the limits of `wide`, which is of its type. */
export function admitsValue(wide: Shape, value: unknown): boolean {
  if (typeof value === "number") {
    const rules = [{ minimum: value, maximum: value, multipleOf: value }];
    return limitsPassed({ type: "number", rules, values: [value] }, wide).length === 0;
  }
  if (typeof value !== "string") return false;
  const { length } = [...value];
  const matched = stated(wide, "pattern").filter((pattern) => matches(pattern, value));
  const rules = [{ minLength: length, maxLength: length }, ...matched.map((pattern) => ({ pattern }))];
  return limitsPassed({ type: "string", rules, values: [value] }, wide).length === 0;
}
