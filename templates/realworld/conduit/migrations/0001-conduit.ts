import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  const statements = [
    sql`
      create table follows (
        "followerId" uuid references users on delete cascade,
        "followedId" uuid references users on delete cascade,
        primary key ("followerId", "followedId")
      )`,
    sql`create index on follows ("followedId")`,
    sql`
      create table articles (
        id integer primary key generated always as identity,
        "authorId" uuid not null references users on delete cascade,
        slug text not null unique,
        title text not null,
        description text not null,
        body text not null,
        "tagList" text[] not null,
        "createdAt" timestamptz(3) not null default now(),
        "updatedAt" timestamptz(3) not null default now()
      )`,
    sql`create index on articles ("authorId", id)`,
    sql`create index on articles using gin ("tagList")`,
    sql`
      create table favorites (
        "articleId" integer not null references articles on delete cascade,
        "userId" uuid not null references users on delete cascade,
        primary key ("articleId", "userId")
      )`,
    sql`create index on favorites ("userId")`,
    sql`
      create table comments (
        id integer primary key generated always as identity,
        "articleId" integer not null references articles on delete cascade,
        "authorId" uuid not null references users on delete cascade,
        body text not null,
        "createdAt" timestamptz(3) not null default now()
      )`,
    sql`create index on comments ("articleId", id)`,
    sql`create index on comments ("authorId")`,
  ];
  for (const statement of statements) await statement.execute(db);
}

export async function down(db: Kysely<unknown>): Promise<void> {
  await sql`drop table comments, favorites, articles, follows`.execute(db);
}
