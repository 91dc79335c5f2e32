import type { ProcedureInfo } from "../../kernel/define/app-model.js";
import { WHOLE_INPUT } from "../../kernel/define/endpoint.js";
import type { Endpoint, Parameter } from "../../kernel/define/route.js";
import { takesFiles } from "../../kernel/schema/file-fields.js";
import { fieldsOf, isSentAsJson } from "../../kernel/schema/input-fields.js";
import { unionOf } from "../codegen/combine.js";
import { type JsonSchema, propertyOf, typesOf } from "../codegen/json-schema.js";
import type { Payload } from "../codegen/json-schemas.js";

export type Resolve = (schema: JsonSchema) => JsonSchema;

/** The parts of an OpenAPI operation that say what is sent. */
export interface OpenApiRequest {
  parameters: object[];
  requestBody?: object;
}

/** The objects that an input may be. */
function objectsOf(schema: JsonSchema, resolve: Resolve, seen = new Set<string>()): JsonSchema[] {
  if (schema.$ref && seen.has(schema.$ref)) return [];
  if (schema.$ref) seen.add(schema.$ref);
  const found = resolve(schema);
  const options = found.anyOf ?? found.oneOf;
  if (options) return options.flatMap((option) => objectsOf(option, resolve, seen));
  return typesOf(found)?.includes("object") ? [found] : [];
}

/** Text cannot say null, so a parameter is left out instead. */
function withoutNull(schema: JsonSchema): JsonSchema {
  const { anyOf, type, ...others } = schema;
  const rest = others.default === null ? { ...others, default: undefined } : others;
  if (anyOf) return { ...unionOf(anyOf.filter((option) => option.type !== "null")), ...rest };
  const types = typesOf(schema)?.filter((name) => name !== "null");
  return types ? { type: types.length === 1 ? types[0] : types, ...rest } : schema;
}

function parameterObject(place: Omit<Parameter, "key">, field: Payload, asJson: boolean): object {
  const { description, ...schema } = asJson ? field.schema : withoutNull(field.schema);
  return {
    name: place.name,
    in: place.in,
    description,
    required: place.in === "path" || field.required,
    ...(asJson ? { content: { "application/json": { schema } } } : { schema }),
  };
}

function fieldOf(objects: readonly JsonSchema[], key: string): Payload {
  const fields = objects.map((object) => propertyOf(object, key)).filter((field) => field !== undefined);
  const choices = new Map(fields.map((field) => [JSON.stringify(field), field]));
  return {
    schema: choices.size > 0 ? unionOf([...choices.values()]) : {},
    required: objects.length > 0 && objects.every(({ required }) => required?.includes(key)),
  };
}

function without(object: JsonSchema, keys: ReadonlySet<string>): JsonSchema {
  const { properties = {}, required = [], examples, ...rest } = object;
  const stillRequired = required.filter((key) => !keys.has(key));
  return {
    ...rest,
    properties: Object.fromEntries(Object.entries(properties).filter(([key]) => !keys.has(key))),
    ...(stillRequired.length > 0 && { required: stillRequired }),
  };
}

/** What is left of an input for the body, if anything is. */
function bodyOf(input: Payload, objects: JsonSchema[], { parameters }: Endpoint): Payload | undefined {
  if (parameters.length === 0) return input;
  const left = objects.map((object) => without(object, new Set(parameters.map(({ key }) => key))));
  const isEmpty = ({ properties = {}, additionalProperties }: JsonSchema): boolean =>
    Object.keys(properties).length === 0 && !additionalProperties;
  if (left.every(isEmpty)) return undefined;
  return { schema: unionOf(left), required: left.every(({ required }) => required) };
}

/** Spreads a procedure's input over the parts of a request, as REST reads it back. */
export function requestOf(
  procedure: ProcedureInfo,
  endpoint: Endpoint,
  input: Payload | undefined,
  resolve: Resolve,
): OpenApiRequest {
  if (!input || !procedure.input) return { parameters: [] };
  const known = fieldsOf(procedure.input)?.known;
  if (!known && endpoint.remainder === "query") {
    const place = { in: "query", name: WHOLE_INPUT } as const;
    return { parameters: [parameterObject(place, input, isSentAsJson(procedure.input))] };
  }
  const objects = objectsOf(input.schema, resolve);
  const placed = new Set(endpoint.parameters.map(({ key }) => key));
  const inQuery = [...(endpoint.remainder === "query" ? (known?.keys() ?? []) : [])]
    .filter((key) => !placed.has(key))
    .map((key): Parameter => ({ key, in: "query", name: key }));
  const parameters = [...endpoint.parameters, ...inQuery].map((parameter) => {
    const field = known?.get(parameter.key);
    return parameterObject(parameter, fieldOf(objects, parameter.key), field ? isSentAsJson(field) : false);
  });
  const body = endpoint.remainder === "body" && bodyOf(input, objects, endpoint);
  if (!body) return { parameters };
  const type = takesFiles(procedure) ? "multipart/form-data" : "application/json";
  return {
    parameters,
    requestBody: { required: body.required, content: { [type]: { schema: body.schema } } },
  };
}
