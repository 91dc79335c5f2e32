import type { ErrorKind } from "../../../shared/errors.js";
import { definitionOf, type Schema } from "../../../shared/introspect.js";
import type { ProcedureInfo } from "../../kernel/define/app-model.js";
import { bodyOf, nameDefinitions } from "./definitions.js";
import { admitsType, type JsonSchema } from "./json-schema.js";
import { pascalCase, sortedBy } from "./names.js";
import { mayBeAbsent, ZodConverter } from "./zod-converter.js";

/** What is sent to a procedure, or what it gives. */
export interface Payload {
  /** May be a `$ref`. */
  schema: JsonSchema;
  /** False if the input may be left out, or the output may be missing. */
  required: boolean;
}

export interface ProcedureSchemas {
  /** Absent if the procedure takes no input. */
  input?: Payload;
  /** Absent if it gives nothing. */
  output?: Payload;
}

export interface ApiSchemas {
  /** By the procedure's dotted path. */
  procedures: Record<string, ProcedureSchemas>;
  /** By code, for the errors that carry data. */
  errorData: Map<string, JsonSchema>;
  /** Named and recursive schemas, and the options of discriminated unions. */
  definitions: Record<string, JsonSchema>;
}

export interface SchemaOptions {
  /** What a `$ref` has before a definition's name, such as `#/components/schemas/`. */
  refPrefix: string;
  /** Names that no definition may take. */
  reserved?: readonly string[];
  errors?: readonly ErrorKind[];
}

/** The call path takes a missing input for `{}`. */
function admitsEmptyObject(schema: JsonSchema, seen = new Set<JsonSchema>()): boolean {
  const body = bodyOf(schema);
  if (seen.has(body)) return false;
  seen.add(body);
  if (!admitsType(body, "object") || body.required || body.minProperties || body.enum || body.allOf)
    return false;
  return (body.anyOf ?? body.oneOf)?.some((option) => admitsEmptyObject(option, seen)) ?? true;
}

function isNothing(schema: Schema): boolean {
  return /^(void|undefined)$/.test(definitionOf(schema).type);
}

/**
 * JSON Schema 2020-12 for each procedure: its input as it is enforced, and its output as it arrives.
 * A named schema whose two shapes differ is `Name` as an output and `NameInput` as an input.
 */
export function jsonSchemasOf(
  procedures: readonly Pick<ProcedureInfo, "path" | "input" | "output">[],
  { refPrefix, reserved = [], errors = [] }: SchemaOptions,
): ApiSchemas {
  const inputs = new ZodConverter("input");
  const outputs = new ZodConverter("output");
  const entries = sortedBy(procedures, ({ path }) => path).map(({ path, input, output }) => {
    const schemas: ProcedureSchemas = {};
    if (input && !isNothing(input)) {
      const schema = inputs.convert(input, `${pascalCase(path)}Request`);
      schemas.input = { schema, required: !mayBeAbsent(input, "input") && !admitsEmptyObject(schema) };
    }
    if (!isNothing(output)) {
      const schema = outputs.convert(output, `${pascalCase(path)}Reply`);
      schemas.output = { schema, required: !mayBeAbsent(output, "output") };
    }
    return [path, schemas];
  });
  const data = sortedBy(errors, ({ code }) => code).flatMap(({ code, data }) =>
    data ? [[code, outputs.convert(data, `${pascalCase(code)}Data`)]] : [],
  );
  const definitions = nameDefinitions([...outputs.definitions, ...inputs.definitions], refPrefix, reserved);
  // Writing it out turns each stand-in into its `$ref`, and leaves no part shared between two schemas.
  const written = JSON.parse(JSON.stringify({ procedures: Object.fromEntries(entries), definitions, data }));
  return {
    procedures: written.procedures,
    definitions: written.definitions,
    errorData: new Map(written.data),
  };
}

/** What `schema` stands for: the definition that it refers to, with its own annotations on top. */
export function resolveSchema(schema: JsonSchema, definitions: ApiSchemas["definitions"]): JsonSchema {
  const seen = new Set<string>();
  let found = schema;
  while (found.$ref !== undefined) {
    const { $ref, ...own } = found;
    const name = $ref.slice($ref.lastIndexOf("/") + 1);
    if (seen.has(name) || !Object.hasOwn(definitions, name)) return own;
    seen.add(name);
    found = { ...definitions[name], ...own };
  }
  return found;
}
