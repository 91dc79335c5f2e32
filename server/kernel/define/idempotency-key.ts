import type { Operation } from "./app-model.js";
export const IDEMPOTENCY_KEY = "idempotency-key";

/** Whether `Idempotency-Key` holds for a procedure. A public one has no caller to keep the reply for. */
export function isReplayable({ type, access, meta }: Operation): boolean {
  return type === "mutation" && access.kind !== "public" && !meta.givesSecrets;
}
