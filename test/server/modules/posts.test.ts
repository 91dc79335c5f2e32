import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { posts } from "mortise/modules";
import { createApp } from "mortise/server";
import { slug } from "mortise/shared";
import { beforeEach, describe, expect, it } from "vitest";
import { failure, serveForFile } from "../../support/apps.js";

const statements: string[] = [];
const server = await serveForFile(createApp({ modules: [posts] }), {
  onQuery: (text) => statements.push(text),
});
const annsAccount = await server.signIn({ name: "Ann", username: "ann" });
const ann = annsAccount.client.posts;
const bob = (await server.signIn()).client.posts;
const editor = (await server.signIn({ role: "editor" })).client.posts;
const admin = (await server.signIn({ role: "admin" })).client.posts;
const anyone = server.client.posts;

type NewPost = Parameters<typeof ann.create.mutate>[0];
const draft = { title: "Hello, World!", content: "Some words." };
const publish = (fields: Partial<NewPost> = {}, as = ann) =>
  as.create.mutate({ ...draft, status: "published", ...fields });
const titles = async (as: typeof ann, filter?: Parameters<typeof ann.list.query>[0]) =>
  (await as.list.query(filter)).items.map(({ title }) => title);
const statusOf = async (call: Promise<unknown>) => (await failure(call)).status;

beforeEach(async () => {
  await server.db.deleteFrom("posts").execute();
});

describe("writing", () => {
  it("makes a draft with a slug, an excerpt, tags and an author without an email", async () => {
    expect(await ann.create.mutate({ ...draft, tags: "Walks, rivers,WALKS" })).toEqual({
      ...draft,
      id: expect.any(String),
      slug: "hello-world",
      excerpt: "Some words.",
      tags: ["walks", "rivers"],
      status: "draft",
      author: { id: annsAccount.user.id, name: "Ann", username: "ann" },
      likeCount: 0,
      likedByMe: false,
      version: 1,
      publishedAt: null,
      createdAt: expect.any(String),
      updatedAt: expect.any(String),
    });
  });

  it.each([
    ["Привет, мир", /^привет-мир/],
    ["東京の朝", /^東京の朝/],
    ["नमस्ते दुनिया", /^नमस्ते-दुनिया/],
    ["🎉 !!", /^post-/],
    ["long ".repeat(40), /^long-long/],
  ])("gives racing posts called %s a slug each", async (title, pattern) => {
    const slugs = (await Promise.all([ann, bob, ann].map((as) => publish({ title }, as)))).map(
      (post) => post.slug,
    );
    expect(new Set(slugs).size).toBe(3);
    for (const each of slugs) expect(slug().parse(each)).toMatch(pattern);
  });

  it.each([
    ["walking\n\n".repeat(50), /^(walking ){23,24}walking…$/],
    ["東京の朝は静かです。".repeat(50), /^(東京の朝は静かです。){19}.{1,9}…$/],
    ["👩‍👩‍👧".repeat(50), /^(👩‍👩‍👧){24}…$/u],
    [`a ${"x".repeat(500)}`, /^a x{197}…$/],
  ])("cuts a long excerpt between words or characters (%#)", async (content, pattern) => {
    expect((await publish({ content })).excerpt).toMatch(pattern);
  });

  it.each([
    ["marks piled on one letter", `a${"\u0301\u0316".repeat(49_000)}`],
    ["characters that stand for whole words", "ﷺ".repeat(99_000)],
  ])("stores and finds long content of %s", async (_, tail) => {
    const content = `needle ${tail}`;
    await publish({ content });
    expect((await anyone.list.query({ q: "needle" })).items).toMatchObject([{ content }]);
  });

  it("keeps the white space around content, and refuses content that is nothing else", async () => {
    const content = "    indented code\n    line 2\n";
    expect(await publish({ content })).toMatchObject({ content, excerpt: "indented code line 2" });
    await expect(publish({ content: " \n" })).rejects.toThrow("content: Must not be empty");
  });

  it("refuses a chosen slug that is taken, a deleted post's too", async () => {
    await ann.delete.mutate({ id: (await publish({ slug: "mine" })).id });
    const { id } = await publish({}, bob);
    const taken = { status: 409, errors: [{ path: "slug", code: "taken" }] };
    expect(await failure(publish({ slug: "Mine" }, bob))).toMatchObject(taken);
    expect(await failure(bob.update.mutate({ id, slug: "mine" }))).toMatchObject(taken);
  });

  it("creates many in order, all or none", async () => {
    const chosen = { ...draft, slug: "hello-world" };
    const problem = await failure(ann.createMany.mutate({ posts: [draft, chosen, chosen] }));
    expect([problem.errors?.[0]?.path, await titles(ann)]).toEqual(["posts.2.slug", []]);
    const made = await ann.createMany.mutate({ posts: [{ ...draft, tags: ["a"] }, chosen, draft] });
    const derived = expect.stringMatching(/^hello-world-\w+$/);
    expect(made).toMatchObject([{ slug: derived, tags: ["a"] }, chosen, { slug: derived, tags: [] }]);
  });

  it("changes only what is sent, and keeps a derived excerpt up with the content", async () => {
    const { id } = await ann.create.mutate({ ...draft, tags: ["a", "b"] });
    const update = (changes: Partial<NewPost>) => ann.update.mutate({ id, ...changes });
    const { publishedAt } = await update({ status: "published" });
    expect(await update({ title: "New", content: "Fresh." })).toMatchObject({
      slug: "hello-world",
      excerpt: "Fresh.",
      tags: ["a", "b"],
      status: "published",
    });
    await update({ excerpt: "Own", status: "archived" });
    expect(await update({ content: "Later.", tags: ["c", "a"] })).toMatchObject({
      excerpt: "Own",
      tags: ["c", "a"],
    });
    expect(await update({ excerpt: null, tags: [], status: "published" })).toMatchObject({
      excerpt: "Later.",
      tags: [],
      publishedAt,
    });
    expect([publishedAt, await titles(ann, { q: "new later" }), await titles(ann, { q: "fresh" })]).toEqual([
      expect.any(String),
      ["New"],
      [],
    ]);
    expect(await statusOf(ann.update.mutate({ id, version: 1, title: "Stale" }))).toBe(409);
  });
});

describe("access", () => {
  it.each(["draft", "archived"] as const)(
    "shows a post that is %s only to its author and editors",
    async (status) => {
      const { id } = await publish({ status });
      for (const as of [ann, editor]) {
        expect([(await as.get.query({ id })).id, await titles(as)]).toEqual([id, [draft.title]]);
      }
      for (const as of [bob, anyone]) {
        expect(await statusOf(as.get.query({ id }))).toBe(404);
        expect(await statusOf(as.comments.list.query({ postId: id }))).toBe(404);
        expect(await as.list.query({ status, q: "hello" })).toMatchObject({ items: [], total: 0 });
      }
      expect(await statusOf(bob.like.mutate({ id }))).toBe(404);
      expect(await statusOf(bob.unlike.mutate({ id }))).toBe(404);
      expect(await statusOf(bob.comments.create.mutate({ postId: id, content: "Hi" }))).toBe(404);
    },
  );

  it.each([
    [["posts:read"], 1],
    [[], 0],
  ] as const)("shows drafts to a key by its scopes: %j", async (scopes, total) => {
    await ann.create.mutate(draft);
    const { key } = await annsAccount.client.apiKeys.create.mutate({ name: "reader", scopes: [...scopes] });
    const reply = await fetch(`${server.url}/api/v1/posts`, { headers: { "x-api-key": key } });
    expect(await reply.json()).toMatchObject({ total });
  });

  it("lets the author and editors change, delete and restore, and admins purge", async () => {
    const { id } = await publish({ tags: ["kept"] });
    await bob.like.mutate({ id });
    expect(await statusOf(bob.update.mutate({ id, title: "Mine" }))).toBe(404);
    expect(await statusOf(bob.delete.mutate({ id }))).toBe(404);
    expect(await editor.update.mutate({ id, title: "Edited" })).toMatchObject({ author: { name: "Ann" } });

    await ann.delete.mutate({ id });
    expect([await statusOf(ann.get.query({ id })), await titles(editor)]).toEqual([404, []]);
    const inBin = await Promise.all([ann, editor, bob, anyone].map((as) => titles(as, { deleted: true })));
    expect(inBin).toEqual([["Edited"], ["Edited"], [], []]);
    expect(await statusOf(bob.restore.mutate({ id }))).toBe(404);
    expect(await ann.restore.mutate({ id })).toMatchObject({ tags: ["kept"], likeCount: 1 });

    expect(await statusOf(editor.purge.mutate({ id }))).toBe(403);
    await admin.purge.mutate({ id });
    expect(await statusOf(admin.restore.mutate({ id }))).toBe(404);
  });

  it("takes a deleted account's posts, likes and comments with it", async () => {
    const { user, client } = await server.signIn();
    const { id } = await publish({ title: "Stays" });
    await publish({}, client.posts);
    await client.posts.like.mutate({ id });
    await client.posts.comments.create.mutate({ postId: id, content: "Bye" });
    await sql`delete from users where id = ${user.id}`.execute(server.db);
    expect((await anyone.list.query()).items).toMatchObject([{ title: "Stays", likeCount: 0 }]);
    expect((await anyone.comments.list.query({ postId: id })).total).toBe(0);
  });
});

it("counts a like once, and knows whose it is", async () => {
  const { id } = await publish();
  await Promise.all([bob, bob, editor].map((as) => as.like.mutate({ id })));
  const seen = await Promise.all([bob, ann, anyone].map((as) => as.get.query({ id })));
  expect(seen).toMatchObject([true, false, false].map((likedByMe) => ({ likeCount: 2, likedByMe })));
  await bob.unlike.mutate({ id });
  expect(await bob.unlike.mutate({ id })).toMatchObject({ likeCount: 1, likedByMe: false });
});

it("keeps comments in order, for their writer or an editor to delete", async () => {
  const { id: postId } = await publish();
  const first = await bob.comments.create.mutate({ postId, content: "First" });
  const second = await ann.comments.create.mutate({ postId, content: "Second" });
  expect(second.author).toEqual({ id: annsAccount.user.id, name: "Ann", username: "ann" });
  expect((await anyone.comments.list.query({ postId })).items).toEqual([first, second]);
  expect(await statusOf(bob.comments.delete.mutate({ id: second.id }))).toBe(404);
  await bob.comments.delete.mutate({ id: first.id });
  await editor.comments.delete.mutate({ id: second.id });
  expect((await anyone.comments.list.query({ postId })).items).toEqual([]);
});

describe("the list", () => {
  it("filters by tag, author, slug and words in any script", async () => {
    await publish({
      title: "A",
      content: "The dogs were running—“before dawn”, by the river.",
      tags: ["Café", "x"],
    });
    await publish({ title: "B", content: "ПРИВЕТ from a well-known river.", tags: ["x"] }, bob);
    await publish({ title: "C", content: "東京の朝は静かです。" });
    const cases: [object, string][] = [
      [{ tag: " CAFÉ" }, "A"],
      [{ tag: "x" }, "AB"],
      [{ tag: "x,café" }, "A"],
      [{ tag: "y".repeat(60) }, ""],
      [{ authorId: annsAccount.user.id }, "AC"],
      [{ authorId: randomUUID() }, ""],
      [{ slug: "b" }, "B"],
      [{ q: "dog runs" }, "A"],
      [{ q: "the" }, "A"],
      [{ q: '"before dawn"' }, "A"],
      [{ q: '"dawn before"' }, ""],
      [{ q: "rivers -dogs" }, "B"],
      [{ q: "dogs or привет" }, "AB"],
      [{ q: "well-known" }, "B"],
      [{ q: "東京" }, "C"],
      [{ q: "-東京" }, "AB"],
      [{ q: "riv" }, ""],
      [{ q: "'):* & | \\ %" }, ""],
      [{ q: `${"- ".repeat(100)}dogs` }, "A"],
      [{ q: " " }, "ABC"],
    ];
    for (const [filter, expected] of cases) {
      const found = await titles(anyone, { ...filter, sortBy: "title", order: "asc" });
      expect(found.join(""), JSON.stringify(filter)).toBe(expected);
    }
  });

  it("takes as many queries for a page of 100 as for a page of 1, and its cursor goes on", async () => {
    const many = Array.from({ length: 101 }, (_, n) => ({ ...draft, title: `${n}`, tags: ["all", `${n}`] }));
    await ann.createMany.mutate({ posts: many });
    const counted = async (limit: number) => {
      statements.length = 0;
      const { items, nextCursor } = await ann.list.query({ limit });
      return { items, nextCursor, queries: statements.filter((text) => /post|users/.test(text)).length };
    };
    const [one, hundred] = [await counted(1), await counted(100)];
    expect([one.queries, hundred.queries]).toEqual([3, 3]);
    const all = [...hundred.items, ...(await ann.list.query({ cursor: hundred.nextCursor })).items];
    expect(all).toMatchObject(many.toReversed());
  });
});
