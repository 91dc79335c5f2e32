import { type Expression, type ExpressionBuilder, type RawBuilder, type SqlBool, sql } from "kysely";
import { type Page, tagList } from "../../../shared/index.js";
import { AppError, paginate } from "../../index.js";
import type { Ctx, Input, Post } from "./declaration.js";
import type { PostTables } from "./table.js";
import { matches } from "./words.js";

type Rule = (eb: ExpressionBuilder<PostTables, "posts">) => Expression<SqlBool>;

const noSuchPost = (): AppError => new AppError("not_found", "There is no such post.");
const tagNames = tagList();

/** The posts that the caller may see before they are published, and after they are deleted. */
function privyTo({ caller }: Ctx): Rule {
  return (eb) => {
    if (caller?.can("posts:moderate")) return eb.lit(true);
    return caller?.can("posts:read") ? eb("posts.authorId", "=", caller.user.id) : eb.lit(false);
  };
}

function readableBy(ctx: Ctx): Rule {
  return (eb) =>
    eb.and([
      eb("posts.deletedAt", "is", null),
      eb.or([eb("posts.status", "=", "published"), privyTo(ctx)(eb)]),
    ]);
}

export function authorOf(table: "posts" | "post_comments"): RawBuilder<Post["author"]> {
  return sql`(
    select json_build_object('id', users.id, 'name', name, 'username', username)
    from users where users.id = ${sql.id(table, "authorId")})`;
}

/** What belongs to a post comes from subqueries, so any number of posts is one statement. */
function selectPosts({ db, caller }: Ctx) {
  const me = caller?.can("posts:read") || caller?.can("posts:write") ? caller.user.id : null;
  const likes = sql`from post_likes where "postId" = posts.id`;
  return db
    .selectFrom("posts")
    .select(["id", "title", "slug", "excerpt", "content", "status", "version"])
    .select(["publishedAt", "createdAt", "updatedAt"])
    .select([
      authorOf("posts").as("author"),
      sql<string[]>`array(
        select name from post_taggings join post_tags on post_tags.id = "tagId"
        where "postId" = posts.id order by position)`.as("tags"),
      sql<number>`(select count(*)::int ${likes})`.as("likeCount"),
      sql<boolean>`exists (select ${likes} and "userId" = ${me})`.as("likedByMe"),
    ]);
}

function selectInOrder(ctx: Ctx, ids: readonly string[]) {
  return selectPosts(ctx)
    .where(sql<boolean>`id = any(${ids})`)
    .orderBy(sql`array_position(${ids}::uuid[], id)`);
}

/** For posts that the caller has just written or been allowed to read, as is `showPost`. */
export function showPosts(ctx: Ctx, ids: readonly string[]): Promise<Post[]> {
  return selectInOrder(ctx, ids).execute();
}

export function showPost(ctx: Ctx, id: string): Promise<Post> {
  return selectPosts(ctx).where("id", "=", id).executeTakeFirstOrThrow(noSuchPost);
}

export function getPost(ctx: Ctx, id: string): Promise<Post> {
  return selectPosts(ctx).where("id", "=", id).where(readableBy(ctx)).executeTakeFirstOrThrow(noSuchPost);
}

export async function requireReadable(ctx: Ctx, id: string): Promise<void> {
  await ctx.db
    .selectFrom("posts")
    .select("id")
    .where("id", "=", id)
    .where(readableBy(ctx))
    .executeTakeFirstOrThrow(noSuchPost);
}

export async function listPosts(ctx: Ctx, input: Input<"list">): Promise<Page<Post>> {
  const { tag, authorId, slug, status, q, deleted, sortBy, order } = input;
  const allowed: Rule = deleted
    ? (eb) => eb.and([eb("posts.deletedAt", "is not", null), privyTo(ctx)(eb)])
    : readableBy(ctx);
  // The page is found first, so that no likes are counted for the rows that an offset skips.
  let query = ctx.db.selectFrom("posts").select(["id", "createdAt", "title"]).where(allowed);
  if (authorId) query = query.where("authorId", "=", authorId);
  if (slug) query = query.where("slug", "=", slug);
  if (status) query = query.where("status", "=", status);
  if (q?.trim()) query = query.where(matches(q));
  // Tags are matched in the form that they are stored in. What cannot be a tag matches nothing.
  for (const name of tagNames.safeParse(tag ?? []).data ?? [""]) {
    const tagged = ctx.db
      .selectFrom("post_taggings")
      .innerJoin("post_tags", "post_tags.id", "tagId")
      .select("postId")
      .where("name", "=", name);
    query = query.where("id", "in", tagged);
  }
  const found = await paginate(ctx.db, query, input, { by: sortBy, order });
  const ids = found.items.map(({ id }) => id);
  return { ...found, items: await selectInOrder(ctx, ids).where(allowed).execute() };
}
