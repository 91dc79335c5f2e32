import type { FastifyRequest } from "fastify";
import { AppError } from "../../shared/errors.js";
import { isRecord } from "../../shared/introspect.js";
import { fieldPath, invalidInput } from "../../shared/invalid-input.js";
import type { FieldError } from "../../shared/problem.js";
import { bodyLimitOf, decodeText, FORM_TYPE, mediaTypeOf, parseJson, readBytes } from "../http/body.js";
import { parseUrlEncoded, queryOf } from "../http/exchange.js";
import type { ProcedureInfo } from "../rpc/procedure.js";
import type { RequestScope } from "../rpc/request-scope.js";
import { MULTIPART, receiveForm } from "../uploads/receive.js";
import { type Endpoint, type Parameter, WHOLE_INPUT } from "./endpoint.js";
import { fieldsOf } from "./input-fields.js";
import { grouped, TextFields, textReader } from "./text-fields.js";

type ReadInput = (request: FastifyRequest, scope: RequestScope) => Promise<unknown>;

const JSON_TYPES = /^application\/([\w.-]+\+)?json$/;

async function readBody(
  request: FastifyRequest,
  scope: RequestScope,
  procedure: ProcedureInfo,
  fields: TextFields | undefined,
): Promise<unknown> {
  const type = mediaTypeOf(request.raw);
  if (type === MULTIPART) return receiveForm(scope, request.raw, procedure);
  const bytes = await readBytes(request.raw, bodyLimitOf(procedure, scope.runtime.settings));
  if (bytes.length === 0) return undefined;
  if (JSON_TYPES.test(type)) return parseJson(decodeText(bytes), "The body", procedure.meta.body?.parse);
  if (type === FORM_TYPE && fields) {
    const text = decodeText(bytes);
    // curl -d labels JSON as a form unless it is told otherwise.
    if (!text.startsWith("{")) return fields.readForm(parseUrlEncoded(text, "The form"));
  }
  throw new AppError(
    "unsupported_media_type",
    "Send the input as JSON, with Content-Type: application/json.",
  );
}

function misplaced(key: string, source: "query" | "body", message: string): AppError {
  return invalidInput([{ source, path: fieldPath([key]), code: "unrecognized_keys", message }]);
}

function sentFor({ in: place, name }: Parameter, request: FastifyRequest, scope: RequestScope): unknown {
  if (place === "path") return (request.params as Record<string, string>)[name];
  return place === "header" ? request.headers[name] : scope.request.cookie(name);
}

/** For an input that is not an object: it is the whole body, or the query's `input`. */
function wholeReader(procedure: ProcedureInfo, { remainder }: Endpoint): ReadInput {
  const read = procedure.input && textReader(procedure.input);
  return async (request, scope) => {
    const query = grouped(queryOf(request));
    const unknown = [...query.keys()].find((key) => remainder === "body" || key !== WHOLE_INPUT);
    if (unknown !== undefined) throw misplaced(unknown, "query", "Unknown key");
    return remainder === "body"
      ? readBody(request, scope, procedure, undefined)
      : read?.(query.get(WHOLE_INPUT));
  };
}

/** Puts a procedure's input together from the parts of a request. Each key has one source. */
export function inputReader(procedure: ProcedureInfo, endpoint: Endpoint): ReadInput {
  const shape = fieldsOf(procedure.input);
  if (!shape) return wholeReader(procedure, endpoint);
  const fields = new TextFields(shape);
  const { parameters, remainder } = endpoint;
  const placeOf = new Map(parameters.map((parameter) => [parameter.key, parameter.in]));
  const outsideQuery = parameters.filter((parameter) => parameter.in !== "query");

  return async (request, scope) => {
    const taken = new Map<string, unknown>();
    for (const parameter of outsideQuery) {
      const sent = sentFor(parameter, request, scope);
      if (sent !== undefined) taken.set(parameter.key, fields.read(parameter.key, sent));
    }
    for (const [key, sent] of grouped(queryOf(request))) {
      const place = placeOf.get(key) ?? remainder;
      if (place !== "query")
        throw misplaced(key, "query", shape.known.has(key) ? `Belongs in the ${place}` : "Unknown key");
      taken.set(key, fields.read(key, sent));
    }
    const body = remainder === "body" ? await readBody(request, scope, procedure, fields) : undefined;
    if (body === undefined) return taken.size > 0 ? Object.fromEntries(taken) : undefined;
    if (parameters.length === 0 || !isRecord(body)) return body;
    for (const { key, in: place } of parameters) {
      // A client may send a record back with its id in it, as long as that is the id in the path.
      if (Object.hasOwn(body, key) && body[key] !== taken.get(key))
        throw misplaced(key, "body", `Belongs in the ${place}`);
    }
    return { ...body, ...Object.fromEntries(taken) };
  };
}

/** Says of a field's error where in the request the field is, and calls it by its name there. */
export function withSource(error: FieldError, { parameters, remainder }: Endpoint): FieldError {
  // An extraction's error names a field of the spec.
  if (error.source || error.stage) return error;
  const [key = ""] = error.path.split(".", 1);
  const parameter = parameters.find((candidate) => candidate.key === key);
  if (!parameter) return { source: remainder, ...error };
  return { source: parameter.in, ...error, path: parameter.name + error.path.slice(key.length) };
}
