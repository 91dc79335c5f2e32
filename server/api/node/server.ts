import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import cors from "@fastify/cors";
import { type FastifyBaseLogger, type FastifyInstance, fastify, LogController } from "fastify";
import { AppError } from "../../../shared/errors.js";
import type { Runtime } from "../../kernel/runtime.js";
import { localUrl } from "../../platform/config/settings.js";
import { StartupError } from "../../platform/startup-error.js";
import { fromFramework, refuseUnreadable, serveRefusals } from "../http/errors.js";
import { pathOf, sendFailure } from "../http/exchange.js";
import { servePlainRoutes } from "../http/plain-routes.js";
import { securityHeaders, serveSecurely } from "../http/security-headers.js";
import { serveRest } from "../rest/transport.js";
import { serveTrpc } from "../trpc/transport.js";
import { shedLoad } from "./load-shedding.js";

export interface HttpServer {
  url: string;
  close(): Promise<void>;
}

/** Keeps the id that a proxy or another service gave the request, if it is safe to log and to send back. */
function requestIdOf({ headers }: IncomingMessage): string {
  const given = headers["x-request-id"];
  return typeof given === "string" && /^[\w.-]{1,64}$/.test(given) ? given : randomUUID();
}

async function createHttp(runtime: Runtime, isClosing: () => boolean): Promise<FastifyInstance> {
  const { settings, log } = runtime;
  const hops = settings.trustProxy === true ? 1 : settings.trustProxy;
  const headers = securityHeaders(settings);
  const http = fastify({
    loggerInstance: log as FastifyBaseLogger,
    logController: new LogController({ disableRequestLogging: true, requestIdLogLabel: "requestId" }),
    genReqId: requestIdOf,
    // Only the entries that our own proxies added count; the client writes the rest.
    trustProxy: typeof hops === "number" ? (_address, hop) => hop < hops : hops,
    requestTimeout: settings.limits.requestTime * 1000,
    connectionTimeout: settings.limits.silenceTime * 1000,
    return503OnClosing: false,
    routerOptions: { maxParamLength: 16_384, querystringParser: () => ({}) },
    frameworkErrors: (error, request, reply) =>
      void sendFailure(request, reply.headers(headers), fromFramework(error)),
    clientErrorHandler: (error, socket) => refuseUnreadable(error, socket, log, headers),
  });

  // Each transport reads the body itself, with the limit of the procedure and after its access rule.
  http.removeAllContentTypeParsers();
  http.addContentTypeParser("*", (_request, _body, done) => done(null));

  serveSecurely(http, settings, headers);
  http.addHook("onRequest", (request, reply, done) => {
    reply.header("x-request-id", request.id);
    done(
      isClosing()
        ? new AppError("unavailable", "The server is shutting down. Try again.", { retryAfter: 1 })
        : undefined,
    );
  });
  http.addHook("onResponse", (request, reply, done) => {
    const ms = Math.round(reply.elapsedTime * 10) / 10;
    request.log.info(
      { method: request.method, path: pathOf(request), status: reply.statusCode, ms },
      "Request",
    );
    done();
  });
  if (settings.cors.origins.length > 0) {
    await http.register(cors, {
      origin: settings.cors.origins,
      credentials: true,
      methods: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
      exposedHeaders: [
        "x-request-id",
        "retry-after",
        "www-authenticate",
        "location",
        "content-disposition",
        "deprecation",
        "sunset",
        "idempotent-replayed",
      ],
      maxAge: 600,
      strictPreflight: false,
    });
  }

  shedLoad(http, runtime);
  serveRefusals(http);
  serveTrpc(http, runtime);
  serveRest(http, runtime);
  servePlainRoutes(http, runtime);
  return http;
}

function explainListenError(cause: unknown, host: string, port: number): unknown {
  const { code, syscall } = cause as NodeJS.ErrnoException;
  if (code === "EADDRINUSE")
    return new StartupError(`Port ${port} on ${host} is already in use. Set another PORT.`, { cause });
  return syscall
    ? new StartupError(`Cannot listen on ${host}:${port} (${code}). Check HOST and PORT.`, { cause })
    : cause;
}

/** Serves the app over HTTP until `close`, which lets running requests finish first. */
export async function listen(runtime: Runtime): Promise<HttpServer> {
  const { host, port, publicUrl, limits } = runtime.settings;
  let closing = false;
  const http = await createHttp(runtime, () => closing);
  const sockets = new Set<Socket>();
  http.server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  // The caller announces the address, so Fastify's own line would say it twice.
  const level = http.log.level;
  http.log.level = "silent";
  try {
    await http.listen({ host, port });
  } catch (error) {
    throw explainListenError(error, host, port);
  } finally {
    http.log.level = level;
  }
  const url = localUrl(host, (http.server.address() as AddressInfo).port);
  runtime.publicUrl = publicUrl ?? url;

  return {
    url,
    async close() {
      closing = true;
      // A kept-alive connection falls idle when its last request ends, and would then hold the server open.
      const sweep = setInterval(() => {
        http.server.closeIdleConnections();
        // Node does not count as idle one that a client opened ahead of need, as browsers and `fetch` do.
        for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
      }, 50);
      const deadline = setTimeout(() => http.server.closeAllConnections(), limits.shutdownTime * 1000);
      await http.close();
      clearInterval(sweep);
      clearTimeout(deadline);
    },
  };
}
