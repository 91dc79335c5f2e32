import { AsyncLocalStorage } from "node:async_hooks";

/** Runs work that many requests share outside the async context, and so the trace, of the one that starts it. */
export const detached: <T>(work: () => T) => T = AsyncLocalStorage.snapshot();
