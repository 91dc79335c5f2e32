/** One way to send a credential, as OpenAPI lists it. */
export interface SecurityScheme {
  /** Its key in `components.securitySchemes`. */
  readonly name: string;
  /** Whether its credentials always have scopes, and so reach only what asks for a permission. */
  readonly alwaysScoped?: boolean;
  /** OpenAPI's Security Scheme Object. `prefix` is the path under which the app is served. */
  describe(prefix: string): { readonly type: string; readonly [member: string]: unknown };
  /** Whether an operation lists its permission as a scope of this scheme, as OAuth 2.0 does. */
  readonly listsScopes?: boolean;
}
