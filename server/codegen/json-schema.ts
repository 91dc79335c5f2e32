export type JsonType = "null" | "boolean" | "integer" | "number" | "string" | "array" | "object";

/** The keywords of JSON Schema 2020-12 that zod schemas turn into. `.meta()` may add any other. */
export interface JsonSchema {
  $ref?: string;
  type?: JsonType | JsonType[];
  const?: unknown;
  enum?: unknown[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
  /** Only ever `{}`: nothing fits. */
  not?: JsonSchema;
  discriminator?: { propertyName: string; mapping?: Record<string, string> };

  properties?: Record<string, JsonSchema>;
  required?: string[];
  /** Absent from a reply's objects, to which a later version may add fields. */
  additionalProperties?: JsonSchema | false;
  propertyNames?: JsonSchema;

  prefixItems?: JsonSchema[];
  items?: JsonSchema | false;
  minItems?: number;
  maxItems?: number;

  minLength?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;
  contentMediaType?: string;

  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  multipleOf?: number;

  title?: string;
  description?: string;
  default?: unknown;
  examples?: unknown[];
  deprecated?: boolean;
  [keyword: string]: unknown;
}

/** The JSON type of a value. A whole number is an integer. */
export function typeOfValue(value: unknown): JsonType {
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  return Number.isInteger(value) ? "integer" : (typeof value as JsonType);
}

/** The types that `schema` names itself, or undefined if it names none. */
export function typesOf({ type }: JsonSchema): JsonType[] | undefined {
  return type === undefined ? undefined : [type].flat();
}

export function admitsType(schema: JsonSchema, type: JsonType): boolean {
  return typesOf(schema)?.some((own) => own === type || (own === "number" && type === "integer")) ?? true;
}

/** The schema of a property. A name such as `constructor` finds nothing inherited. */
export function propertyOf({ properties }: JsonSchema, key: string): JsonSchema | undefined {
  return properties && Object.hasOwn(properties, key) ? properties[key] : undefined;
}
