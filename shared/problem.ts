/** What is wrong with one field. `path` is dotted (`items.0.quantity`), and empty for the whole input. */
export interface FieldError {
  /** On REST, the part of the request that the field belongs to. */
  source?: "path" | "query" | "header" | "cookie" | "body";
  path: string;
  code: string;
  message: string;
  /** For `too_small` and `too_big`: the limit on the value or its length. A bigint's is text, and a date's a Unix time in ms. */
  minimum?: number | string;
  maximum?: number | string;
  /** Whether the limit itself is allowed. */
  inclusive?: boolean;
  /** For `invalid_type`. */
  expected?: string;
  /** For `invalid_format`, such as `email`. */
  format?: string;
  /** For `not_multiple_of`. */
  divisor?: number | string;
  /** For `invalid_value`: those that are allowed, if there are at most 50. */
  values?: (string | number | boolean | null)[];
  /** For a field of an extraction: the stage that failed, and the field's expression. */
  stage?: "resolve" | "transform" | "validate";
  expression?: string;
}

/** Every failure on the wire, as RFC 9457 describes it. */
export interface Problem<Code extends string = string> {
  type: string;
  title: string;
  status: number;
  detail: string;
  instance: string;
  code: Code;
  requestId: string;
  /** Present when particular fields are at fault. */
  errors?: FieldError[];
  /** What the error carries, if anything. It is typed for the codes that a procedure declares. */
  data?: unknown;
}

/** A problem with one of the codes `Code`. `WithData` is a union of the `{ code, data }` of those that carry data. */
export type TypedProblem<Code extends string, WithData extends { code: string }> = [WithData] extends [never]
  ? Problem<Code>
  : Problem<Exclude<Code, WithData["code"]>> | (Problem & WithData);
