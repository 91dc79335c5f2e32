import { AppError } from "../../../shared/errors.js";
import type { Logger } from "../../platform/log.js";
import type { Failure, OnError } from "../define/app-hooks.js";
import type { Scope } from "../define/scope.js";
import type { Stages } from "../define/stages.js";

interface Listening {
  readonly app: { readonly onError: OnError | undefined };
  readonly log: Logger;
}

/** Tells the app's `onError` of a failure, and returns what the app wants sent instead. It never rejects. */
export async function notifyApp({ app, log }: Listening, failure: Failure): Promise<AppError | undefined> {
  const { error, path } = failure;
  // A plain route may throw a redirect, to have its transaction rolled back.
  if (error instanceof Response && error.status < 400) return undefined;
  try {
    const returned = await app.onError?.(failure);
    return returned instanceof AppError ? returned : undefined;
  } catch (err) {
    log.error({ err, path }, "The app's onError failed");
    return undefined;
  }
}

/** As `notifyApp`, for a failure in a request. Returns what is to be reported: the app's error, or else `error`. */
export async function errorToReport(
  { runtime: { app }, request, log }: Pick<Scope, "runtime" | "log"> & { request: { id: string } },
  path: string,
  error: unknown,
): Promise<unknown> {
  return (await notifyApp({ app, log }, { error, path, requestId: request.id })) ?? error;
}

/** Joins the app's `onError` to the call path. */
export const onErrorStages: Stages = {
  onError:
    ({ path }) =>
    ({ runtime: { app }, request, log }, error) =>
      notifyApp({ app, log }, { error, path, requestId: request.id }),
};
