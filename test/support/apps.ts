import { type Problem, problemOf } from "mortise/client";
import type { App } from "mortise/server";
import { createTestApp, type TestApp } from "mortise/testing";
import { afterAll } from "vitest";

/** One served app for a whole test file. Call it at the top level. */
export async function serveForFile<M>(
  app: App<M>,
  options?: Parameters<typeof createTestApp<M>>[1],
): Promise<TestApp<M>> {
  const served = await createTestApp(app, options);
  afterAll(() => served.close());
  return served;
}

/** The problem that a client's call fails with. */
export async function failure(call: Promise<unknown>): Promise<Problem> {
  const error = await call.then(
    () => Promise.reject(new Error("The call was expected to fail, and it succeeded.")),
    (thrown) => thrown,
  );
  return problemOf(error) ?? Promise.reject(error);
}

/** A clock that runs with the real one, and can be moved ahead of it. */
export function movableClock() {
  let ahead = 0;
  return {
    now: () => new Date(Date.now() + ahead),
    advance(seconds: number) {
      ahead += seconds * 1000;
    },
  };
}
