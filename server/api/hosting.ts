import type { Runtime } from "../kernel/runtime.js";
import { pathPrefixOf } from "../platform/config/settings.js";
import { FetchExchange } from "./fetch/exchange.js";
import type { HttpHandler } from "./handler.js";
import type { Exchange } from "./http/exchange.js";
import { UNKNOWN_ADDRESS } from "./http/proxy.js";
import { pathOf } from "./http/query.js";
import { HostedExchange, type HostRequest, type HostResponse } from "./node/hosted-exchange.js";

const NO_ADDRESS =
  "The host passes no client address, so all clients share one rate limit. Pass { ip }, or set TRUST_PROXY";
const PARSED_BODY =
  "The host has parsed a body, which breaks signatures and rounds large integers. Mount the app before its body parser";

/** Serves the API to the requests that another server hands over, below the path of PUBLIC_URL. */
export class Hosting {
  readonly #runtime: Runtime;
  readonly #handler: HttpHandler;
  readonly #basePath: string;
  readonly #running = new Map<Promise<unknown>, Exchange | undefined>();
  readonly #warned = new Set<string>();

  constructor(runtime: Runtime, handler: HttpHandler) {
    this.#runtime = runtime;
    this.#handler = handler;
    this.#basePath = pathPrefixOf(runtime.publicUrl);
  }

  fetch(request: Request, ip: string | undefined): Promise<Response> {
    const url = this.#ownUrl(request.url.replace(/^\w+:\/\/[^/]*|#.*/g, ""));
    return new Promise((respond) =>
      this.#handle(new FetchExchange(request, url, this.#addressOf(ip), respond)),
    );
  }

  listener(request: HostRequest, response: HostResponse, ip: string | undefined): Promise<void> {
    const { url = "/", originalUrl = url } = request;
    const own = this.#ownUrl(this.#belowBase(originalUrl) === undefined ? url : originalUrl);
    const address = this.#addressOf(ip ?? request.ip ?? request.socket.remoteAddress);
    const exchange = new HostedExchange(request, response, own, address);
    if (exchange.isRewritten) this.#warnOnce(PARSED_BODY);
    return this.#handle(exchange);
  }

  /** Makes `close` wait for `work`. */
  async track<T>(work: Promise<T>, exchange?: Exchange): Promise<T> {
    this.#running.set(work, exchange);
    try {
      return await work;
    } finally {
      this.#running.delete(work);
    }
  }

  /** Refuses new requests, and gives the running ones LIMITS__SHUTDOWN_TIME to finish. */
  async close(): Promise<void> {
    await this.#handler.drain();
    let deadline: NodeJS.Timeout | undefined;
    await new Promise((done) => {
      deadline = setTimeout(done, this.#runtime.settings.limits.shutdownTime * 1000);
      void Promise.allSettled(this.#running.keys()).then(done);
    });
    clearTimeout(deadline);
    for (const exchange of this.#running.values()) exchange?.destroy();
  }

  #handle(exchange: Exchange): Promise<void> {
    return this.track(this.#handler.handle(exchange), exchange);
  }

  #belowBase(url: string): string | undefined {
    const rest = url.slice(this.#basePath.length);
    return this.#basePath && url.startsWith(this.#basePath) && /^([/?]|$)/.test(rest) ? rest : undefined;
  }

  /** Some hosts take the base path off and some do not. Below `/api`, only the routes tell which this one does. */
  #ownUrl(url: string): string {
    const rest = this.#belowBase(url);
    if (rest === undefined) return url;
    const { hasRoute } = this.#handler;
    return hasRoute(pathOf({ url })) && !hasRoute(pathOf({ url: rest })) ? url : rest;
  }

  #addressOf(ip: string | undefined): string {
    const { nodeEnv, trustProxy } = this.#runtime.settings;
    if (!ip && !trustProxy && nodeEnv === "production") this.#warnOnce(NO_ADDRESS);
    return ip || UNKNOWN_ADDRESS;
  }

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.#runtime.log.warn(message);
    this.#warned.add(message);
  }
}
