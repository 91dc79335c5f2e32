import { randomBytes } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type RawBuilder, sql } from "kysely";
import { toSlug } from "../../../shared/index.js";
import { AppError, audit, bulkWrite, newId, ownedRows } from "../../index.js";
import { type Input, type Post, reachOf, type SignedInCtx, SLUG_TAKEN } from "./declaration.js";
import { requireReadable, showPost, showPosts } from "./reading.js";
import { addTags, replaceTags } from "./tags.js";
import { excerptOf, wordsOf } from "./words.js";

type NewPost = Input<"create"> & { id: string; words: RawBuilder<string> };

const postsOf = (ctx: SignedInCtx, owner = reachOf(ctx)) =>
  ownedRows(ctx.db, "posts", { noun: "post", owner, timestamps: true, softDelete: true, versioned: true });

function derivedSlug(title: string, mayBePlain: boolean): string {
  const plain = toSlug(title, { max: 90 });
  return plain && mayBePlain ? plain : `${plain || "post"}-${randomBytes(3).toString("hex")}`;
}

/** Gives back the posts whose slug was taken. The unique index decides, so racing writers need no lock. */
async function insertIfFree(ctx: SignedInCtx, posts: NewPost[], isFirstTry: boolean): Promise<NewPost[]> {
  const rows = posts.map(({ id, title, content, slug, excerpt, status, words }) => ({
    id,
    authorId: ctx.caller.user.id,
    title,
    content,
    status,
    slug: slug ?? derivedSlug(title, isFirstTry),
    excerpt: excerpt ?? excerptOf(content),
    hasOwnExcerpt: Boolean(excerpt),
    words,
    publishedAt: status === "published" ? sql<Date>`now()` : null,
  }));
  const inserted = await bulkWrite(ctx.db, rows, (batch) =>
    ctx.db
      .insertInto("posts")
      .values(batch)
      .onConflict((conflict) => conflict.column("slug").doNothing())
      .returning("id"),
  );
  const ids = new Set(inserted.map(({ id }) => id));
  return posts.filter(({ id }) => !ids.has(id));
}

async function insertPosts(
  ctx: SignedInCtx,
  posts: NewPost[],
  slugPath: (index: number) => string,
): Promise<void> {
  // Chosen slugs go in first, so that a derived one never takes their place.
  const [refused] = await insertIfFree(
    ctx,
    posts.filter(({ slug }) => slug),
    true,
  );
  if (refused) {
    const error = { path: slugPath(posts.indexOf(refused)), code: "taken", message: SLUG_TAKEN };
    throw new AppError("conflict", `${error.path}: ${SLUG_TAKEN}`, { errors: [error] });
  }
  let left = await insertIfFree(
    ctx,
    posts.filter(({ slug }) => !slug),
    true,
  );
  while (left.length > 0) left = await insertIfFree(ctx, left, false);
  await addTags(ctx.db, posts);
}

export async function createPost(ctx: SignedInCtx, post: Input<"create">): Promise<Post> {
  const id = newId();
  await insertPosts(ctx, [{ ...post, id, words: wordsOf(post) }], () => "slug");
  return showPost(ctx, id);
}

export async function createPosts(ctx: SignedInCtx, input: Input<"createMany">): Promise<Post[]> {
  const posts: NewPost[] = [];
  for (const post of input.posts) {
    posts.push({ ...post, id: newId(), words: wordsOf(post) });
    // Finding the words of a script without spaces is slow, so other calls get a turn between posts.
    await nextTurn();
  }
  await insertPosts(ctx, posts, (index) => `posts.${index}.slug`);
  return showPosts(
    ctx,
    posts.map(({ id }) => id),
  );
}

export async function updatePost(ctx: SignedInCtx, input: Input<"update">): Promise<Post> {
  const { id, version, tags, excerpt, ...changes } = input;
  const before = await postsOf(ctx).lock(id);
  const { title = before.title, content = before.content } = changes;
  const hasOwnExcerpt = excerpt === undefined ? before.hasOwnExcerpt : excerpt !== null;
  const columns = {
    ...changes,
    hasOwnExcerpt,
    excerpt: hasOwnExcerpt ? (excerpt ?? before.excerpt) : excerptOf(content),
    words: changes.title || changes.content ? wordsOf({ title, content }) : undefined,
    publishedAt: changes.status === "published" && !before.publishedAt ? sql<Date>`now()` : undefined,
  };
  await postsOf(ctx).update(id, columns, { version });
  if (tags) await replaceTags(ctx.db, id, tags);
  return showPost(ctx, id);
}

export async function deletePost(ctx: SignedInCtx, id: string): Promise<void> {
  await postsOf(ctx).delete(id);
}

export async function restorePost(ctx: SignedInCtx, id: string): Promise<Post> {
  await postsOf(ctx).restore(id);
  return showPost(ctx, id);
}

export async function purgePost(ctx: SignedInCtx, id: string): Promise<void> {
  const { authorId } = await postsOf(ctx, "anyone").purge(id);
  await audit(ctx, "post.purged", { userId: authorId, details: { postId: id } });
}

export async function likePost(ctx: SignedInCtx, postId: string): Promise<Post> {
  await requireReadable(ctx, postId);
  await ctx.db
    .insertInto("post_likes")
    .values({ postId, userId: ctx.caller.user.id })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return showPost(ctx, postId);
}

export async function unlikePost(ctx: SignedInCtx, postId: string): Promise<Post> {
  await requireReadable(ctx, postId);
  await ctx.db
    .deleteFrom("post_likes")
    .where("postId", "=", postId)
    .where("userId", "=", ctx.caller.user.id)
    .execute();
  return showPost(ctx, postId);
}
