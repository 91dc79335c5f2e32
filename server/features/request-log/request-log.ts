import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { requestLogSchemas as schemas } from "../../../shared/api/console.js";
import type { Operation } from "../../kernel/define/app-model.js";
import type { CallObserver } from "../../kernel/define/scope.js";
import { type StatementObserver, withoutValues } from "../../platform/db/statements.js";
import { failureOf } from "./failure.js";

type LoggedCall = z.input<typeof schemas.call>;

/** Of successes, and as many again of failures, which a busy server's successes would otherwise push out. */
const MAX_CALLS = 200;
const MAX_STATEMENTS = 100;
const MAX_SQL_LENGTH = 1000;
const PAGE_SIZE = 50;
const POLLED = /^admin\.(stats|(requests|jobs|mail)\.list)$/;

const rounded = (milliseconds: number): number => Math.round(milliseconds * 100) / 100;

/** Probes, pages and the console's polling would drown the app's calls. Their failures are kept. */
function isNoise({ path, type, meta }: Operation): boolean {
  return Boolean(meta.unguarded || (meta.unlisted && type === "query")) || POLLED.test(path);
}

/** This process's latest calls, with their statements and no inputs. */
export class RequestLog {
  readonly #running = new AsyncLocalStorage<{ call: LoggedCall | undefined; started: number }>();
  readonly #successes: [started: number, LoggedCall][] = [];
  readonly #failures: [started: number, LoggedCall][] = [];

  readonly observeCall: CallObserver = async ({ operation, scope, readInput }, next) => {
    const call: LoggedCall = {
      id: randomUUID(),
      requestId: scope.request.id,
      path: operation.path,
      startedAt: scope.runtime.now(),
      duration: 0,
      problem: null,
      causes: [],
      statementCount: 0,
      statements: [],
    };
    const running = { call: call as LoggedCall | undefined, started: performance.now() };
    let input: unknown;
    const readAndNote = async (): Promise<unknown> => {
      input = await readInput();
      return input;
    };
    try {
      return await this.#running.run(running, next, readAndNote);
    } catch (error) {
      Object.assign(call, failureOf(error, input));
      throw error;
    } finally {
      // A timer that the call has started goes on in its context.
      running.call = undefined;
      call.duration = rounded(performance.now() - running.started);
      const kept = call.problem ? this.#failures : this.#successes;
      if ((call.problem || !isNoise(operation)) && kept.push([running.started, call]) > MAX_CALLS)
        kept.shift();
    }
  };

  readonly observeStatement: StatementObserver = ({ sql, startedAt, duration, failure = null }) => {
    const { call, started = 0 } = this.#running.getStore() ?? {};
    if (!call || ++call.statementCount > MAX_STATEMENTS) return;
    call.statements.push({
      sql: withoutValues(sql, MAX_SQL_LENGTH),
      start: rounded(startedAt - started),
      duration: rounded(duration),
      failure,
    });
  };

  /** The latest that match, newest first. */
  list({ failed, q }: z.output<typeof schemas.list>): LoggedCall[] {
    const wanted = q.trim().toLowerCase();
    return [...this.#failures, ...(failed ? [] : this.#successes)]
      .sort(([a], [b]) => b - a)
      .map(([, call]) => call)
      .filter(({ path, requestId, problem }) =>
        `${path} ${requestId} ${problem?.code ?? ""}`.toLowerCase().includes(wanted),
      )
      .slice(0, PAGE_SIZE);
  }

  close(): void {
    this.#running.disable();
  }
}
