import type { FastifyInstance } from "fastify";
import { AppError } from "../../shared/errors.js";
import type { Runtime } from "../app/runtime.js";
import { sendProblem } from "./exchange.js";
import { toFastifyPath } from "./plain-routes.js";

const REPORT_EVERY = 10_000;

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

/** Refuses requests past capacity before any work is done for them. Probes and scrapes always pass. */
export function shedLoad(http: FastifyInstance, runtime: Runtime): void {
  const { app, recorder, log } = runtime;
  const isOverloaded = overloadGauge(runtime);
  const spared = new Set(
    app.routes.filter(({ meta }) => meta.unguarded).map(({ path }) => toFastifyPath(path)),
  );
  const refusal = new AppError("unavailable", "The server is overloaded. Try again shortly.", {
    retryAfter: 1,
  });
  let reportedAt = Number.NEGATIVE_INFINITY;

  http.addHook("onRequest", (request, reply, done) => {
    if (!isOverloaded() || spared.has(request.routeOptions.url ?? "")) return done();
    recorder.turnedAway();
    if (performance.now() - reportedAt > REPORT_EVERY) {
      reportedAt = performance.now();
      log.warn({ shed: recorder.shed }, "The server is overloaded, and refuses some requests");
    }
    sendProblem(request, reply, refusal);
  });
}
