import { coreErrors, type ErrorCode, type ErrorKind } from "../../../shared/errors.js";
import type { FieldError, Problem } from "../../../shared/problem.js";
import type { AppDescription, Operation } from "../../kernel/define/app-model.js";
import { memberRuleOf } from "../../kernel/identity/access.js";
import type { JsonSchema } from "../codegen/json-schema.js";

export const REF_PREFIX = "#/components/schemas/";

const text = (description: string): JsonSchema => ({ type: "string", description });

export const problemSchemas: Readonly<Record<string, JsonSchema>> = {
  Problem: {
    type: "object",
    description: "A failure, as RFC 9457 describes it.",
    properties: {
      type: text("A URI for the kind of failure."),
      title: text("The same for every failure of this kind."),
      status: { type: "integer" },
      detail: text("What went wrong this time, for a person to read."),
      instance: text("The path that was called."),
      code: text("What a program branches on."),
      requestId: text("Also in X-Request-Id and in the server's log."),
      errors: { type: "array", items: { $ref: `${REF_PREFIX}FieldError` } },
      data: { description: "What the error carries, if anything." },
    } satisfies Record<keyof Problem, JsonSchema>,
    required: ["type", "title", "status", "detail", "instance", "code", "requestId"],
  },
  FieldError: {
    type: "object",
    description: "What is wrong with one field.",
    properties: {
      source: { type: "string", enum: ["path", "query", "header", "cookie", "body"] },
      path: text("Dotted, as in `items.0.quantity`, and empty for the whole input."),
      code: { type: "string" },
      message: { type: "string" },
      minimum: { type: ["number", "string"], description: "The least value or length." },
      maximum: { type: ["number", "string"], description: "The greatest value or length." },
      inclusive: { type: "boolean", description: "Whether the limit itself is allowed." },
      expected: text("The type that is needed."),
      format: text("The format that is needed."),
      divisor: { type: ["number", "string"], description: "What the value must be a multiple of." },
      values: { type: "array", items: {}, description: "The values that are allowed." },
      stage: { type: "string", enum: ["resolve", "transform", "validate"] },
      expression: text("For a field of an extraction, its expression."),
    } satisfies Record<keyof FieldError, JsonSchema>,
    required: ["path", "code", "message"],
  },
};

/** What an operation takes, as far as that decides how it can fail. */
export interface Takes {
  input: boolean;
  body: boolean;
  pathParameters: boolean;
  idempotencyKey: boolean;
}

function likelyCodes({ access, meta, type }: Operation, takes: Takes): ErrorCode[] {
  const restricted = access.kind !== "public" && access.kind !== "optional";
  const cases: [boolean, ...ErrorCode[]][] = [
    [takes.body, "bad_request", "invalid_json", "payload_too_large", "unsupported_media_type"],
    [restricted, "unauthenticated", "forbidden"],
    [access.kind !== "public", "invalid_token", "token_expired"],
    [takes.pathParameters || memberRuleOf(access) !== undefined, "not_found"],
    [type === "mutation", "conflict"],
    [takes.input, "validation_failed"],
    [takes.idempotencyKey, "idempotency_key_reused"],
    [meta.rateLimit !== undefined, "rate_limited"],
  ];
  return cases.flatMap(([applies, ...codes]) => (applies ? codes : []));
}

/** The name of an app's own error body. */
export const ERROR_BODY = "ErrorBody";

function problemResponse({ rest }: AppDescription, description: string, data: JsonSchema[] = []): object {
  const [type, name] = rest.error
    ? ["application/json", ERROR_BODY]
    : ["application/problem+json", "Problem"];
  const body = { $ref: REF_PREFIX + name };
  const withData = { type: "object", properties: { data: data.length > 1 ? { anyOf: data } : data[0] } };
  return {
    description,
    content: { [type]: { schema: data.length > 0 ? { allOf: [body, withData] } : body } },
  };
}

/** The failures that follow from an operation's declaration, by status. A handler may throw any core code too. */
export function problemResponses(
  app: AppDescription,
  operation: Operation,
  takes: Takes,
  errorData?: ReadonlyMap<string, JsonSchema>,
): Record<string, object> {
  const kinds = [...likelyCodes(operation, takes).map((code) => coreErrors[code]), ...operation.errors];
  const responses = [...new Set(kinds.map(({ status }) => status))].map((status) => {
    const own: ErrorKind[] = [...new Set(kinds.filter((kind) => kind.status === status))];
    const description = own.map(({ code, title }) => `${title} (\`${code}\`).`).join(" ");
    const data = own.map(({ code }) => errorData?.get(code)).filter((schema) => schema !== undefined);
    return [status, { ...problemResponse(app, description, data), "x-codes": own.map(({ code }) => code) }];
  });
  return { ...Object.fromEntries(responses), default: problemResponse(app, "Any other failure.") };
}
