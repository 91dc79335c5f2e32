import type { FastifyInstance } from "fastify";
import { AppError } from "../../shared/errors.js";
import type { Runtime } from "../app/runtime.js";
import { sendProblem } from "./exchange.js";
import { toFastifyPath } from "./plain-routes.js";

const REPORT_EVERY = 10_000;
const REFUSALS_IN_A_TURN = 8;
/** In milliseconds. */
const LONGEST_HOLD = 250;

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
 * Gives a function that spreads refusals over turns of the event loop. Each turn moves a database connection
 * on by one statement, so clients that come straight back would otherwise starve the requests that were let in.
 */
function refusalPacer(): (refuse: () => void) => void {
  const held: { refuse(): void; due: number }[] = [];
  const drain = (): void => {
    const now = performance.now();
    const next = held.findIndex(({ due }, index) => index >= REFUSALS_IN_A_TURN && due > now);
    for (const { refuse } of held.splice(0, next < 0 ? held.length : next)) refuse();
    if (held.length > 0) setImmediate(drain);
  };
  return (refuse) => {
    if (held.push({ refuse, due: performance.now() + LONGEST_HOLD }) === 1) setImmediate(drain);
  };
}

/** Refuses requests past capacity before any work is done for them. Probes and scrapes always pass. */
export function shedLoad(http: FastifyInstance, runtime: Runtime): void {
  const { app, recorder, log } = runtime;
  const isOverloaded = overloadGauge(runtime);
  const paced = refusalPacer();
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
    paced(() => sendProblem(request, reply, refusal));
  });
}
