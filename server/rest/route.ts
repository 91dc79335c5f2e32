export type HttpMethod = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

/** Where REST serves a procedure. */
export interface RestRoute {
  method: HttpMethod;
  /** Below `/api/v1`. `{id}` takes the input's `id` from the path. */
  path: `/${string}`;
  /** The status of a success. Default: 200, or 204 if the output is `z.void()`. */
  status?: 200 | 201 | 202 | 204;
  /** The `Location` of what was created, with `{id}` filled from the output. */
  location?: `/${string}`;
}
