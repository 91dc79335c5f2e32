import {
  createTRPCClient,
  type HTTPLinkOptions,
  httpBatchLink,
  httpLink,
  isNonJsonSerializable,
  type Operation,
  splitLink,
  type TRPCClient,
  type TRPCLink,
} from "@trpc/client";
import type { AnyTRPCRouter } from "@trpc/server";
import { accessTokenOf, sessionLink } from "./session-link.js";
import { subscriptionLink } from "./subscription-link.js";
import { memoryTokenStore, type TokenStore } from "./token-store.js";

type Headers = Record<string, string>;

export interface ClientOptions {
  /** The server's address, without `/trpc`. */
  url: string;
  /** Takes the tokens that `auth.token` gives. Default: one in memory. */
  tokenStore?: TokenStore;
  /** For a service. It is sent as `X-API-Key`, and wins over any token. */
  apiKey?: string;
  /** Sent with every request. */
  headers?: Headers | (() => Headers | Promise<Headers>);
  /** The most calls in one request. Default: 50, the server's own default. */
  maxBatch?: number;
  fetch?: typeof fetch;
}

// Proxies commonly refuse a request line past 8 KiB. The rest is left for a call that is large alone.
const MAX_BATCH_URL_LENGTH = 8000;
const MAX_BATCHED_QUERY_LENGTH = 6000;
// Under the server's default limit on a body, which holds for a batch as a whole.
const LARGEST_BATCH_BODY = 1_000_000;

/** Longer than calls are gathered for. */
const BATCH_GONE_MS = 5;

/** Gives a function that says whether a call must go alone, and otherwise counts it into the batch being gathered. */
function batchRule(): (op: Operation) => boolean {
  let gathered = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;
  return ({ type, input, context }) => {
    if (context.skipBatch || context.idempotencyKey !== undefined || isNonJsonSerializable(input))
      return true;
    const json = JSON.stringify(input) ?? "";
    if (type === "query") return encodeURIComponent(json).length > MAX_BATCHED_QUERY_LENGTH;
    const { length } = new TextEncoder().encode(json);
    if (gathered + length > LARGEST_BATCH_BODY) return true;
    gathered += length;
    clearTimeout(timer);
    timer = setTimeout(() => {
      gathered = 0;
    }, BATCH_GONE_MS);
    return false;
  };
}

/**
 * A tRPC client that batches calls, streams subscriptions and looks after the session: the cookie of `auth.login` in a browser, or
 * the tokens of `auth.token` anywhere.
 */
export function createClient<Router extends AnyTRPCRouter>(options: ClientOptions): TRPCClient<Router> {
  const { apiKey, headers, tokenStore = memoryTokenStore(), maxBatch = 50 } = options;
  const headersFor = async (op: Operation): Promise<Headers> => {
    const accessToken = accessTokenOf(op);
    const { idempotencyKey } = op.context;
    const own = typeof headers === "function" ? await headers() : headers;
    return {
      ...own,
      ...(apiKey && { "x-api-key": apiKey }),
      ...(idempotencyKey !== undefined && { "idempotency-key": String(idempotencyKey) }),
      ...(accessToken && { authorization: `Bearer ${accessToken}` }),
    };
  };
  const transport = {
    url: `${options.url.replace(/\/+$/, "")}/trpc`,
    fetch: (url, init) => (options.fetch ?? fetch)(url, { ...(init as RequestInit), credentials: "include" }),
  } satisfies Partial<HTTPLinkOptions<never>>;

  const links: TRPCLink<AnyTRPCRouter>[] = [
    sessionLink(tokenStore),
    subscriptionLink({ ...transport, headers: headersFor }),
    splitLink({
      condition: batchRule(),
      true: httpLink({ ...transport, headers: ({ op }) => headersFor(op) }),
      false: httpBatchLink({
        ...transport,
        headers: ({ opList }) => headersFor(opList.at(-1) ?? opList[0]),
        maxItems: maxBatch,
        maxURLLength: MAX_BATCH_URL_LENGTH,
      }),
    }),
  ];
  return createTRPCClient<Router>({ links });
}
