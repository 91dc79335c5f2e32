import { type Expression, sql } from "kysely";
import { AppError, findUser } from "mortise/server";
import type { z } from "zod";
import type { Ctx } from "./declaration.js";
import type { filters, paging, profile } from "./schemas.js";

type Search = z.output<typeof paging> & z.output<typeof filters> & { followerId?: string };

const MAX_PAGE = 1000;

export const noSuch = (noun: string) => () => new AppError("not_found", `There is no such ${noun}.`);

/** A user as the caller sees them. It is a subquery, so a page and its authors are one statement. */
function profileOf({ caller }: Ctx, id: Expression<string>) {
  return sql<z.input<typeof profile>>`(
    select json_build_object(
      'username', coalesce(username, ''),
      'bio', coalesce(mortise_profile ->> 'bio', ''),
      'image', coalesce(mortise_profile ->> 'image', ''),
      'following', exists (
        select from follows where "followedId" = users.id and "followerId" = ${caller?.user.id ?? null}))
    from users where users.id = ${id})`;
}

export function showProfile(ctx: Ctx, id: string) {
  return ctx.db.selectNoFrom(profileOf(ctx, sql.val(id)).as("profile")).executeTakeFirstOrThrow();
}

export function commentColumns(ctx: Ctx) {
  const author = profileOf(ctx, sql.ref("authorId")).as("author");
  return ["id", "body", "createdAt", "createdAt as updatedAt", author] as const;
}

function selectArticles(ctx: Ctx) {
  const favorites = sql`from favorites where "articleId" = articles.id`;
  return ctx.db
    .selectFrom("articles")
    .select([
      ...(["slug", "title", "description", "tagList", "createdAt", "updatedAt"] as const),
      profileOf(ctx, sql.ref("authorId")).as("author"),
      sql<number>`(select count(*)::int ${favorites})`.as("favoritesCount"),
      sql<boolean>`exists (select ${favorites} and "userId" = ${ctx.caller?.user.id ?? null})`.as(
        "favorited",
      ),
    ]);
}

export async function showArticle(ctx: Ctx, slug: string) {
  const query = selectArticles(ctx).select("body").where("slug", "=", slug);
  return { article: await query.executeTakeFirstOrThrow(noSuch("article")) };
}

export function findArticle({ db }: Ctx, slug: string) {
  const query = db.selectFrom("articles").select(["id", "authorId", "title"]).where("slug", "=", slug);
  return query.executeTakeFirstOrThrow(noSuch("article"));
}

export async function listArticles(ctx: Ctx, search: Search) {
  const { tag, author, favorited, followerId, offset = 0, limit } = search;
  // Null equals nothing, so an unknown name finds no articles.
  const idOf = async (username: string) => sql.val((await findUser(ctx, { username }))?.id ?? null);
  let found = ctx.db.selectFrom("articles");
  if (tag) found = found.where(sql<boolean>`"tagList" @> array[${tag}]`);
  if (author) found = found.where("authorId", "=", await idOf(author));
  if (favorited) {
    const theirs = ctx.db.selectFrom("favorites").where("userId", "=", await idOf(favorited));
    found = found.where("id", "in", theirs.select("articleId"));
  }
  if (followerId) {
    const follows = ctx.db.selectFrom("follows").where("followerId", "=", followerId);
    found = found.where("authorId", "in", follows.select("followedId"));
  }
  const page = found.select("id").orderBy("id", "desc").offset(offset).limit(Math.min(limit, MAX_PAGE));
  const articles = await selectArticles(ctx).where("id", "in", page).orderBy("id", "desc").execute();
  const { count } = await found.select(sql<number>`count(*)::int`.as("count")).executeTakeFirstOrThrow();
  return { articles, articlesCount: count };
}
