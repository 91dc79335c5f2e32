export type HttpMethod = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

export type SuccessStatus = 200 | 201 | 202 | 203 | 204 | 206 | 207 | 304;

/** Where REST serves a procedure. */
export interface RestRoute {
  method: HttpMethod;
  /** Below `/api/v1`, or the app's `rest.prefix`. `{id}` takes the input's `id` from the path. */
  path: `/${string}`;
  /** Serves it below `/api/v2`, and so on. Default: 1. */
  version?: number;
  /**
   * The status of a success. Default: 200, or 204 if the output is `z.void()`. Of a list the first is the usual one,
   * and `ctx.reply.status()` chooses another.
   */
  status?: Exclude<SuccessStatus, 304> | readonly [Exclude<SuccessStatus, 304>, ...SuccessStatus[]];
  /** The `Location` of what was created, with `{id}` filled from the output. */
  location?: `/${string}`;
  /** Input keys that a method with a body takes from the query. GET and DELETE take all from there. */
  query?: readonly string[];
  /** Input keys that come from headers, each with its header's name. */
  headers?: Readonly<Record<string, string>>;
  /** Input keys that come from cookies, each with its cookie's name. */
  cookies?: Readonly<Record<string, string>>;
}

/** An input key with a place of its own in the request. */
export interface Parameter {
  readonly key: string;
  readonly in: "path" | "query" | "header" | "cookie";
  /** As it is sent. A header's is in lower case. */
  readonly name: string;
}

/** A procedure's REST route, with every default filled in. */
export interface Endpoint {
  readonly method: HttpMethod;
  /** The whole path: `/api/v1/tasks/{id}`. */
  readonly path: string;
  readonly status: number;
  /** The others that its handler may choose. */
  readonly otherStatuses?: readonly number[];
  readonly location: string | undefined;
  readonly parameters: readonly Parameter[];
  /** Where the rest of the input comes from. */
  readonly remainder: "query" | "body";
}
