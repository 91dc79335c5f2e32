/** What is wrong with one field. `path` is dotted (`items.0.quantity`), and empty for the whole input. */
export interface FieldError {
  /** On REST, the part of the request that the field belongs to. */
  source?: "path" | "query" | "header" | "cookie" | "body";
  path: string;
  code: string;
  message: string;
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
}
