import proxyAddr from "@fastify/proxy-addr";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { Exchange } from "./exchange.js";

/** Stands in for the address of a client that the host does not name, so that limits still apply to it. */
export const UNKNOWN_ADDRESS = "unknown";

/** What TRUST_PROXY lets the server believe of a request's origin. */
export interface ProxyTrust {
  /** The client's address. */
  ipOf(exchange: Pick<Exchange, "headers" | "address">): string | null;
  isHttps(exchange: Exchange): boolean;
}

export function proxyTrust({ trustProxy }: CoreSettings): ProxyTrust {
  if (!trustProxy) return { ipOf: ({ address }) => address ?? null, isHttps: ({ encrypted }) => encrypted };
  // Only the entries that our own proxies added count; the client writes the rest.
  const trusts =
    typeof trustProxy === "string"
      ? proxyAddr.compile(trustProxy.split(",").map((network) => network.trim()))
      : (_address: string, hop: number) => hop < Number(trustProxy);
  return {
    ipOf: ({ headers, address }) =>
      proxyAddr.all({ headers, socket: { remoteAddress: address } } as never, trusts).at(-1) ?? null,
    isHttps({ headers, address = "", encrypted }) {
      const forwarded = headers["x-forwarded-proto"];
      if (!forwarded || !trusts(address, 0)) return encrypted;
      return String(forwarded).split(",").at(-1)?.trim() === "https";
    },
  };
}
