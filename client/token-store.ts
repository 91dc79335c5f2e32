export interface Tokens {
  accessToken: string;
  refreshToken: string;
}

/** Where a client keeps its tokens. Clients that share a store share a session. */
export interface TokenStore {
  get(): Tokens | null | undefined | Promise<Tokens | null | undefined>;
  /** Given null when the session has ended. */
  set(tokens: Tokens | null): unknown;
}

/**
 * Keeps tokens for as long as the process or page lives.
 *
 * @example
 * createClient<AppRouter>({ url: "http://127.0.0.1:3000", tokenStore: memoryTokenStore() });
 */
export function memoryTokenStore(initial: Tokens | null = null): TokenStore {
  let tokens = initial;
  return {
    get: () => tokens,
    set: (next) => {
      tokens = next;
    },
  };
}
