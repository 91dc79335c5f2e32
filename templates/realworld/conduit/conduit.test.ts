import { createTestApp } from "mortise/testing";
import { afterAll, describe, expect, test } from "vitest";
import app from "../app.js";

// The real server on a free port, with a new database of its own.
const server = await createTestApp(app);
afterAll(() => server.close());

/** Calls the API as RealWorld's frontends do: `call("GET /tags")`. */
function callerWith(token?: string) {
  return async (request: string, json?: object) => {
    const [method, path] = request.split(" ");
    const headers = { "content-type": "application/json", ...(token && { authorization: `Token ${token}` }) };
    const response = await fetch(`${server.url}/api${path}`, { method, headers, body: JSON.stringify(json) });
    const text = await response.text();
    return { status: response.status, ...(text && JSON.parse(text)) };
  };
}
type Call = ReturnType<typeof callerWith>;

const anyone = callerWith();
const credentialsOf = (name: string) => ({ email: `${name}@example.com`, password: "secret" });

async function signUp(username: string): Promise<Call> {
  const { user } = await anyone("POST /users", { user: { ...credentialsOf(username), username } });
  return callerWith(user.token);
}

async function publish(author: Call, title: string, tagList?: string[]) {
  const reply = await author("POST /articles", {
    article: { title, description: "In short", body: "At length", tagList },
  });
  expect(reply.status).toBe(201);
  return reply.article;
}

const refusal = (status: number, message = "") => ({
  status,
  errors: { body: expect.arrayContaining([expect.stringContaining(message)]) },
});
const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
const [ann, ben] = [await signUp("ann"), await signUp("ben")];

describe("users", () => {
  test("sign up with a short password, sign in, and read their account", async () => {
    const user = { email: "cy@example.com", username: "cy", bio: "", image: "", token: expect.any(String) };
    expect(await anyone("POST /users", { user: { ...credentialsOf("cy"), username: "cy" } })).toEqual({
      status: 201,
      user,
    });
    const login = await anyone("POST /users/login", { user: credentialsOf("cy") });
    expect(login).toEqual({ status: 200, user });
    expect(await callerWith(login.user.token)("GET /user")).toEqual(login);
  });

  test("change only the fields that they send, and nothing that is not theirs to set", async () => {
    const dee = await signUp("dee");
    await dee("PUT /user", { user: { bio: "Hello", email: "dee@example.com" } });
    const changes = { email: "di@example.com", username: "di", image: "https://example.com/di.png" };
    const changed = await dee("PUT /user", { user: { ...changes, password: "", role: "admin" } });
    expect(changed).toEqual({ status: 200, user: { ...changes, bio: "Hello", token: expect.any(String) } });
    expect((await anyone("GET /profiles/di")).profile).toEqual({
      username: "di",
      bio: "Hello",
      image: changes.image,
      following: false,
    });
    expect((await anyone("POST /users/login", { user: credentialsOf("di") })).status).toBe(200);
    expect(await dee("GET /admin/users")).toEqual(refusal(403));
  });

  test("end their other sessions with a new password", async () => {
    const here = await signUp("eve");
    const there = callerWith((await anyone("POST /users/login", { user: credentialsOf("eve") })).user.token);
    await here("PUT /user", { user: { password: "another" } });
    expect([(await here("GET /user")).status, (await there("GET /user")).status]).toEqual([200, 401]);
    const login = await anyone("POST /users/login", {
      user: { ...credentialsOf("eve"), password: "another" },
    });
    expect(login.status).toBe(200);
  });

  test("follow and unfollow, which fills and empties their feed", async () => {
    const [fan, star] = [await signUp("fan"), await signUp("star")];
    const { slug } = await publish(star, "News");
    await publish(ann, "Not followed");
    for (const _ of ["once", "again"])
      expect((await fan("POST /profiles/star/follow")).profile.following).toBe(true);
    expect((await ben("GET /profiles/star")).profile.following).toBe(false);
    expect(await fan("GET /articles/feed")).toMatchObject({
      articles: [{ slug, author: { username: "star", following: true } }],
      articlesCount: 1,
    });

    expect((await fan("DELETE /profiles/star/follow")).profile.following).toBe(false);
    expect(await fan("GET /articles/feed")).toEqual({ status: 200, articles: [], articlesCount: 0 });
  });
});

describe("articles", () => {
  test("are written, read, changed and deleted", async () => {
    const article = await publish(ann, "Hello, World!", ["travel", "food", "travel"]);
    expect(article).toEqual({
      slug: expect.stringMatching(/^hello-world-/),
      title: "Hello, World!",
      description: "In short",
      body: "At length",
      tagList: ["food", "travel"],
      createdAt: time,
      updatedAt: time,
      favorited: false,
      favoritesCount: 0,
      author: { username: "ann", bio: "", image: "", following: false },
    });
    const path = `/articles/${article.slug}`;
    expect(await anyone(`GET ${path}`)).toEqual({ status: 200, article });

    const edited = await ann(`PUT ${path}`, { article: { ...article, body: "Edited" } });
    expect(edited.article).toEqual({ ...article, body: "Edited", updatedAt: time });
    const { slug } = (await ann(`PUT ${path}`, { article: { title: "Goodbye" } })).article;
    expect(slug).toMatch(/^goodbye-/);
    expect(await ann(`DELETE /articles/${slug}`)).toEqual({ status: 204 });
    expect(await anyone(`GET /articles/${slug}`)).toEqual(refusal(404));
  });

  test.each(["Feed", "Feed", "?!", "長".repeat(200)])("can be read under any title (%#)", async (title) => {
    const article = await publish(ann, title);
    expect(await anyone(`GET /articles/${article.slug}`)).toEqual({ status: 200, article });
  });

  test("are favorited once by each user", async () => {
    const path = `/articles/${(await publish(ann, "Liked")).slug}`;
    for (const user of [ann, ben, ben]) await user(`POST ${path}/favorite`);
    expect((await ben(`GET ${path}`)).article).toMatchObject({ favorited: true, favoritesCount: 2 });
    expect((await anyone(`GET ${path}`)).article).toMatchObject({ favorited: false, favoritesCount: 2 });
    expect((await ben(`DELETE ${path}/favorite`)).article).toMatchObject({
      favorited: false,
      favoritesCount: 1,
    });
  });

  test("take comments, which only their authors delete", async () => {
    const [path, other] = [await publish(ann, "Talk"), await publish(ann, "Quiet")].map(
      ({ slug }) => `/articles/${slug}/comments`,
    );
    const { status, comment } = await ben(`POST ${path}`, { comment: { body: "Well said" } });
    expect(status).toBe(200);
    expect(comment).toMatchObject({ body: "Well said", updatedAt: time, author: { username: "ben" } });
    expect(await ann(`DELETE ${path}/${comment.id}`)).toEqual(refusal(403));
    expect(await ben(`DELETE ${other}/${comment.id}`)).toEqual(refusal(404));
    expect((await anyone(`GET ${path}`)).comments).toEqual([comment]);
    expect((await anyone(`GET ${other}`)).comments).toEqual([]);

    expect(await ben(`DELETE ${path}/${comment.id}`)).toEqual({ status: 204 });
    expect((await anyone(`GET ${path}`)).comments).toEqual([]);
  });
});

describe("lists", async () => {
  const [gus, hal] = [await signUp("gus"), await signUp("hal")];
  const { slug } = await publish(gus, "A", ["sea", "sky"]);
  await publish(gus, "B", ["sea"]);
  await publish(hal, "C", ["sea", '{"odd", tag}']);
  await hal(`POST /articles/${slug}/favorite`);

  test.each([
    ["tag=sea", ["C", "B", "A"], 3],
    ["tag=sea&limit=1&offset=1", ["B"], 3],
    ["tag=sea&offset=3", [], 3],
    [`tag=${encodeURIComponent('{"odd", tag}')}`, ["C"], 1],
    ["author=gus", ["B", "A"], 2],
    ["author=gus&tag=sky", ["A"], 1],
    ["favorited=hal", ["A"], 1],
    ["author=nobody", [], 0],
    ["favorited=nobody", [], 0],
  ])("?%s gives %j of %i, without their bodies", async (query, titles, articlesCount) => {
    const reply = await anyone(`GET /articles?${query}`);
    expect(reply).toMatchObject({ articles: titles.map((title) => ({ title })), articlesCount });
    expect(JSON.stringify(reply)).not.toContain("At length");
  });

  test("tags come once each, the most used first", async () => {
    const { tags } = await anyone("GET /tags");
    expect([tags[0], tags.lastIndexOf("sea"), tags.includes("sky")]).toEqual(["sea", 0, true]);
  });
});

describe("failures", async () => {
  const path = `/articles/${(await publish(ann, "Hers")).slug}`;
  const callers = { anyone, ben, "a wrong token": callerWith("wrong") };
  const newUser = { ...credentialsOf("new"), username: "new" };

  test.each<[keyof typeof callers, string, number, string?, object?]>([
    ["anyone", "POST /users", 422, "email is taken", { user: { ...newUser, email: "ANN@example.com" } }],
    ["anyone", "POST /users", 422, "username is taken", { user: { ...newUser, username: "Ann" } }],
    ["anyone", "POST /users", 422, "email", { user: { ...newUser, email: "new" } }],
    ["anyone", "POST /users", 422, "password", { user: { ...newUser, password: "" } }],
    ["anyone", "POST /users", 422, "username", { user: credentialsOf("new") }],
    ["anyone", "POST /users/login", 401, "", { user: { ...credentialsOf("ann"), password: "wrong" } }],
    ["anyone", "GET /user", 401],
    ["anyone", "GET /articles/feed", 401],
    ["anyone", `DELETE ${path}`, 401],
    ["anyone", "GET /articles?limit=0", 422, "limit"],
    ["anyone", "GET /profiles/nobody", 404, "no such profile"],
    ["anyone", "GET /nothing", 404],
    ["a wrong token", "GET /articles", 401],
    ["ben", "PUT /user", 422, "at least one field", { user: {} }],
    ["ben", "PUT /user", 422, "username is taken", { user: { username: "ann" } }],
    ["ben", "POST /articles", 422, "title", { article: { description: "x", body: "x" } }],
    ["ben", `PUT ${path}`, 403, "author", { article: { body: "Mine now" } }],
    ["ben", `DELETE ${path}`, 403, "author"],
    ["ben", "POST /articles/missing/favorite", 404, "no such article"],
    ["ben", `DELETE ${path}/comments/first`, 422, "id"],
  ])("%s: %s is %i", async (caller, request, status, message = "", json = undefined) => {
    expect(await callers[caller](request, json)).toEqual(refusal(status, message));
  });
});
