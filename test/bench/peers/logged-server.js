import { createServer } from "node:http";
import { pino } from "pino";

/** Node's own HTTP server, with a log line for each request. */
export function serveLogged(handle) {
  const log = pino();
  createServer((request, reply) => {
    const began = performance.now();
    reply.once("finish", () => {
      const line = { method: request.method, path: request.url.split("?")[0], status: reply.statusCode };
      log.info({ ...line, ms: performance.now() - began }, "Request");
    });
    handle(request, reply);
  }).listen(Number(process.env.PORT), "127.0.0.1");
}
