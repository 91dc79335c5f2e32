import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";
import { AppError } from "../../../shared/errors.js";
import type { Runtime } from "../../kernel/runtime.js";
import { sendProblem } from "../http/exchange.js";
import { toFastifyPath } from "../http/plain-routes.js";

const REPORT_EVERY = 10_000;
const WARY_FOR = 5000;
/** In seconds. */
const RETRY_AFTER = 1;

/**
 * Gives a function that says, as each request arrives, whether too many have already waited too long: for the
 * database, or for this process. Slow handlers and open streams wait for neither, so they never count.
 */
function overloadGauge({ settings, database }: Runtime): () => boolean {
  const { queueLength } = settings.overload;
  const queueTime = settings.overload.queueTime * 1000;
  // The requests that one turn of the event loop reads were all waiting when it began.
  let inTurn = 0;
  let turnBegan = 0;
  let databaseBehind = false;
  const endTurn = (): void => {
    inTurn = 0;
  };
  return () => {
    if (inTurn++ === 0) {
      setImmediate(endTurn);
      turnBegan = performance.now();
      const { waiting, longestWait } = database.engine.state();
      databaseBehind = waiting >= queueLength && longestWait >= queueTime;
    }
    return databaseBehind || (inTurn > queueLength && performance.now() - turnBegan >= queueTime);
  };
}

/**
 * Gives a function that admits a request or not. The gauge sees a queue only once it is old, by when a flood has
 * made it long. So for a while after a refusal, no more are let in than a queue's length, if the database is busy.
 */
function admission(runtime: Runtime): (reply: ServerResponse) => boolean {
  const { settings, database } = runtime;
  const isOverloaded = overloadGauge(runtime);
  let wary: { running: number; until: number } | undefined;
  return (reply) => {
    if (wary && performance.now() > wary.until) wary = undefined;
    const isFull =
      wary && wary.running >= settings.overload.queueLength && database.engine.state().waiting > 0;
    if (isOverloaded() || isFull) {
      wary ??= { running: 0, until: 0 };
      wary.until = performance.now() + WARY_FOR;
      return false;
    }
    const counted = wary;
    if (counted) {
      counted.running += 1;
      reply.once("close", () => counted.running--);
    }
    return true;
  };
}

/**
 * Reads no more from a refused client's connection until about its Retry-After. Each turn of the event loop moves
 * a database connection on by one statement, so clients that came straight back would starve those let in.
 */
function rest(socket: Socket): void {
  // A turn later, since Node resumes a connection as its reply ends.
  setImmediate(() => {
    socket.pause();
    setTimeout(() => socket.resume(), RETRY_AFTER * 1000 * (1 - Math.random() / 4)).unref();
  });
}

/** Refuses requests past capacity before any work is done for them. Probes and scrapes always pass. */
export function shedLoad(http: FastifyInstance, runtime: Runtime): void {
  const { app, recorder, log } = runtime;
  const admits = admission(runtime);
  const spared = new Set(
    app.routes.filter(({ meta }) => meta.unguarded).map(({ path }) => toFastifyPath(path)),
  );
  const refusal = new AppError("unavailable", "The server is overloaded. Try again shortly.", {
    retryAfter: RETRY_AFTER,
  });
  let reportedAt = Number.NEGATIVE_INFINITY;

  http.addHook("onRequest", (request, reply, done) => {
    if (admits(reply.raw) || spared.has(request.routeOptions.url ?? "")) return done();
    recorder.turnedAway();
    if (performance.now() - reportedAt > REPORT_EVERY) {
      reportedAt = performance.now();
      log.warn({ shed: recorder.shed }, "The server is overloaded, and refuses some requests");
    }
    reply.raw.once("finish", () => rest(request.socket));
    sendProblem(request, reply, refusal);
  });
}
