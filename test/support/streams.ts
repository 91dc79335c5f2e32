import { problemOf } from "mortise/client";
import { expect, onTestFinished } from "vitest";

interface Subscribable {
  subscribe(input: never, callbacks: never): { unsubscribe(): void };
}

export const soon = <T>(read: () => T) => expect.poll(read, { timeout: 20_000, interval: 10 });

/** Subscribes until the test ends, and keeps all that comes. */
export function watch(procedure: Subscribable, input?: unknown) {
  const seen = {
    data: [] as Record<string, unknown>[],
    ids: [] as string[],
    /** The codes of the errors that it reconnected after. */
    passing: [] as (string | undefined)[],
    /** The code of the error that ended it, or "complete". */
    end: undefined as string | undefined,
    types: () => seen.data.map(({ type }) => type),
    ready: () => soon(seen.types).toContain("ready"),
    stop: () => subscription.unsubscribe(),
  };
  const subscription = procedure.subscribe(
    input as never,
    {
      onData({ id, data }) {
        seen.ids.push(id);
        seen.data.push(data);
      },
      onConnectionStateChange: ({ error }) => error && seen.passing.push(problemOf(error)?.code),
      onError: (error) => (seen.end = problemOf(error)?.code ?? error.message),
      onComplete: () => (seen.end ??= "complete"),
    } as never,
  );
  onTestFinished(seen.stop);
  return seen;
}
