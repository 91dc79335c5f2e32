import { v7 } from "uuid";

/**
 * A UUID that sorts after those made before it, so rows of one millisecond keep their order.
 *
 * @example
 * await db.insertInto("notes").values({ id: newId(), ownerId: user.id, text: "Buy milk" }).execute();
 */
export function newId(): string {
  return v7();
}
