// What a worker does with a caller's spec. None of it may run in the server's own process.
import {
  compileSpec,
  type Json,
  JsonSyntaxError,
  parseJson,
  stringifyJson,
} from "../../../shared/extract/index.js";
import type { FieldError } from "../../../shared/index.js";

export interface Job {
  spec: unknown;
  /** Without one, the spec is only checked. */
  document?: { value: unknown } | { bytes: Uint8Array; maxDepth: number };
}

export type ExceededLimit = "time" | "memory" | "output";

/** `json` is the record as text. */
export type Outcome = { json: string } | { errors: FieldError[] } | { limit: ExceededLimit };

const MAX_ERRORS = 100;
const MAX_TEXT_LENGTH = 1000;

/** The paths of integers past 2^53. A caller's JSON reader would round them, so no reply may hold one. */
function* largeIntegersIn(value: unknown, path: string[] = []): Generator<string> {
  if (typeof value === "bigint") yield path.join(".");
  if (typeof value !== "object" || value === null) return;
  for (const [key, item] of Object.entries(value)) yield* largeIntegersIn(item, [...path, key]);
}

function failed(errors: FieldError[]): Outcome {
  const short = ({ path, message, expression, ...rest }: FieldError): FieldError => ({
    ...rest,
    path: path.slice(0, MAX_TEXT_LENGTH),
    message: message.slice(0, MAX_TEXT_LENGTH),
    expression: expression?.slice(0, MAX_TEXT_LENGTH),
  });
  return { errors: errors.slice(0, MAX_ERRORS).map(short) };
}

function refuseLargeIntegers(value: unknown, advice: string, path?: string[]): Outcome | undefined {
  const message = `An integer past 2^53 would be rounded on its way. ${advice}`;
  const errors = [...largeIntegersIn(value, path)].map((at) => ({
    path: at,
    code: "integer_too_large",
    message,
  }));
  return errors.length > 0 ? failed(errors) : undefined;
}

function writeRecord(record: Json, mostBytes: number): Outcome {
  try {
    const json = stringifyJson(record);
    if (Buffer.byteLength(json) > mostBytes) return { limit: "output" };
    // Reading it back also refuses a record nested too deeply for the server to handle.
    return refuseLargeIntegers(parseJson(json), 'Add the "string" transform, or tostring in jq') ?? { json };
  } catch (error) {
    if (error instanceof RangeError || error instanceof JsonSyntaxError) return { limit: "output" };
    throw error;
  }
}

export function runJob({ spec, document }: Job, mostBytes: number): Outcome {
  const compiled = compileSpec(spec);
  if (!compiled.ok) {
    return failed(
      compiled.errors.map(({ path, message }) => ({
        path: ["spec", ...path].join("."),
        code: "invalid_spec",
        message,
      })),
    );
  }
  if (!document)
    return (
      refuseLargeIntegers(spec, "Write it in a jq expression, or as a string", ["spec"]) ?? { json: "{}" }
    );

  let input: unknown;
  try {
    input = "value" in document ? document.value : parseJson(document.bytes, { maxDepth: document.maxDepth });
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
    return failed([{ path: "", code: "invalid_json", message: error.message }]);
  }
  const result = compiled.model.extract(input);
  if (result.ok) return writeRecord(result.value, mostBytes);
  return failed(
    result.errors.map(({ path, stage, expression, safeMessage }) => ({
      path: path.join("."),
      code: "extraction_failed",
      message: safeMessage,
      stage,
      expression,
    })),
  );
}
