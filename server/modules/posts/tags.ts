import { sql } from "kysely";
import { bulkWrite, newId } from "../../index.js";
import type { Ctx } from "./declaration.js";

/** Links posts that have no tags yet to theirs, and makes the tags that are new. */
export async function addTags(
  db: Ctx["db"],
  posts: readonly { id: string; tags?: string[] }[],
): Promise<void> {
  // In one order for every writer, so that two who make the same tags do not deadlock.
  const names = [...new Set(posts.flatMap(({ tags = [] }) => tags))].sort();
  if (names.length === 0) return;
  const candidates = names.map((name) => ({ id: newId(), name }));
  await bulkWrite(db, candidates, (batch) =>
    db
      .insertInto("post_tags")
      .values(batch)
      .onConflict((conflict) => conflict.column("name").doNothing()),
  );
  const stored = await db
    .selectFrom("post_tags")
    .selectAll()
    .where(sql<boolean>`name = any(${names})`)
    .execute();
  const ids = new Map(stored.map(({ name, id }) => [name, id]));
  const links = posts.flatMap(({ id: postId, tags = [] }) =>
    tags.map((name, position) => ({ postId, tagId: ids.get(name) as string, position })),
  );
  await bulkWrite(db, links, (batch) => db.insertInto("post_taggings").values(batch));
}

export async function replaceTags(db: Ctx["db"], id: string, tags: string[]): Promise<void> {
  await db.deleteFrom("post_taggings").where("postId", "=", id).execute();
  await addTags(db, [{ id, tags }]);
}
