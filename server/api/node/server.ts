import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import type { Runtime } from "../../kernel/runtime.js";
import { localUrl } from "../../platform/config/settings.js";
import { StartupError } from "../../platform/startup-error.js";
import type { HttpHandler } from "../handler.js";
import { NodeExchange } from "./exchange.js";
import { refuseUnreadable } from "./unreadable.js";

/** Connections that may wait to be accepted. Past Node's default of 511, part of a burst is reset. */
const BACKLOG = 4096;

export interface HttpServer {
  url: string;
  close(): Promise<void>;
}

// Longer than a load balancer's usual 60 s, so that it is the one to close an idle connection.
const KEEP_ALIVE_TIMEOUT_MS = 72_000;

function explainListenError(cause: unknown, host: string, port: number): unknown {
  const { code, syscall } = cause as NodeJS.ErrnoException;
  if (code === "EADDRINUSE")
    return new StartupError(`Port ${port} on ${host} is already in use. Set another PORT.`, { cause });
  return syscall
    ? new StartupError(`Cannot listen on ${host}:${port} (${code}). Check HOST and PORT.`, { cause })
    : cause;
}

/** Serves `handler` on Node's HTTP server until `close`, which lets running requests finish first. */
export async function startServer(runtime: Runtime, handler: HttpHandler): Promise<HttpServer> {
  const { settings } = runtime;
  const { host, publicUrl, limits } = settings;
  const servers: Server[] = [];
  const sockets = new Set<Socket>();
  let closing = false;

  const bind = async (address: string, port: number): Promise<AddressInfo> => {
    const timeouts = { requestTimeout: limits.requestTime * 1000, keepAliveTimeout: KEEP_ALIVE_TIMEOUT_MS };
    const server = createServer(timeouts, (request, response) => {
      if (closing) response.setHeader("connection", "close");
      void handler.handle(new NodeExchange(request, response));
    })
      .setTimeout(limits.silenceTime * 1000)
      .on("clientError", (error, socket) => refuseUnreadable(error, socket, runtime))
      .on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
    await once(server.listen(port, address, BACKLOG), "listening");
    servers.push(server);
    return server.address() as AddressInfo;
  };

  const bound = await bind(host, settings.port).catch((error) => {
    throw explainListenError(error, host, settings.port);
  });
  const url = localUrl(host, bound.port);
  runtime.publicUrl = publicUrl ?? url;
  // Clients differ on whether `localhost` is IPv4 or IPv6, so it is served on each that the machine has.
  const aliases = host === "localhost" ? await lookup(host, { all: true }).catch(() => []) : [];
  await Promise.allSettled(
    aliases
      .filter(({ address }) => address !== bound.address)
      .map(({ address }) => bind(address, bound.port)),
  );

  return {
    url,
    async close() {
      closing = true;
      // A kept-alive connection falls idle when its last request ends, and would then hold the server open.
      const sweep = setInterval(() => {
        for (const server of servers) server.closeIdleConnections();
        // Node does not count as idle one that a client opened ahead of need, as browsers and `fetch` do.
        for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
      }, 50);
      const deadline = setTimeout(() => {
        for (const server of servers) server.closeAllConnections();
      }, limits.shutdownTime * 1000);
      await handler.drain();
      await Promise.all(servers.map((server) => once(server.close(), "close")));
      clearInterval(sweep);
      clearTimeout(deadline);
    },
  };
}
