import { v7 } from "uuid";

/** A UUID that sorts after those made before it, so rows of one millisecond keep their order. */
export function newId(): string {
  return v7();
}
