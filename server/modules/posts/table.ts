import { type Generated, sql } from "kysely";
import type { Migrations, Timestamps } from "../../index.js";

export interface PostTables {
  posts: Timestamps & {
    id: string;
    authorId: string;
    title: string;
    /** A deleted post keeps it, so that restoring cannot fail. */
    slug: string;
    content: string;
    excerpt: string;
    /** Otherwise the excerpt follows the content. */
    hasOwnExcerpt: boolean;
    words: string;
    status: "draft" | "published" | "archived";
    version: Generated<number>;
    publishedAt: Date | null;
    deletedAt: Date | null;
  };
  post_tags: { id: string; name: string };
  post_taggings: { postId: string; tagId: string; position: number };
  post_likes: { postId: string; userId: string };
  post_comments: {
    id: string;
    postId: string;
    authorId: string;
    content: string;
    createdAt: Generated<Date>;
  };
}

export const migrations: Migrations = {
  "0001_posts": {
    async up(db) {
      const statements = [
        // English stems with no stop words, which are real words in other languages and in names.
        sql`create text search dictionary post_stems (template = snowball, language = english)`,
        sql`create text search configuration post_words (copy = simple)`,
        sql`alter text search configuration post_words alter mapping for asciiword with post_stems`,
        sql`
          create table posts (
            id uuid primary key,
            "authorId" uuid not null references users on delete cascade,
            title text collate "und-x-icu" not null check (char_length(title) between 1 and 200),
            slug text not null unique check (char_length(slug) between 1 and 100),
            content text not null check (char_length(content) between 1 and 100000),
            excerpt text not null check (char_length(excerpt) <= 300),
            "hasOwnExcerpt" boolean not null,
            words tsvector not null,
            status text not null check (status in ('draft', 'published', 'archived')),
            version integer not null default 1,
            "publishedAt" timestamptz(3),
            "createdAt" timestamptz(3) not null default now(),
            "updatedAt" timestamptz(3) not null default now(),
            "deletedAt" timestamptz(3)
          )`,
        sql`create index on posts ("createdAt", id)`,
        sql`create index on posts (title, id)`,
        sql`create index on posts ("authorId", "createdAt", id)`,
        sql`create index on posts using gin (words)`,
        sql`
          create table post_tags (
            id uuid primary key,
            name text not null unique check (char_length(name) between 1 and 50)
          )`,
        sql`
          create table post_taggings (
            "postId" uuid not null references posts on delete cascade,
            "tagId" uuid not null references post_tags,
            position smallint not null,
            primary key ("postId", "tagId")
          )`,
        sql`create index on post_taggings ("tagId", "postId")`,
        sql`
          create table post_likes (
            "postId" uuid not null references posts on delete cascade,
            "userId" uuid not null references users on delete cascade,
            primary key ("postId", "userId")
          )`,
        sql`create index on post_likes ("userId")`,
        sql`
          create table post_comments (
            id uuid primary key,
            "postId" uuid not null references posts on delete cascade,
            "authorId" uuid not null references users on delete cascade,
            content text not null check (char_length(content) between 1 and 5000),
            "createdAt" timestamptz(3) not null default now()
          )`,
        sql`create index on post_comments ("postId", "createdAt", id)`,
        sql`create index on post_comments ("authorId")`,
      ];
      for (const statement of statements) await statement.execute(db);
    },
    async down(db) {
      await sql`drop table post_comments, post_likes, post_taggings, post_tags, posts`.execute(db);
      await sql`drop text search configuration post_words`.execute(db);
      await sql`drop text search dictionary post_stems`.execute(db);
    },
  },
};
