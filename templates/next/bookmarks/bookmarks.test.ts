import { createTestApp } from "mortise/testing";
import { afterAll, expect, test } from "vitest";
import app from "../app";

const server = await createTestApp(app);
afterAll(() => server.close());

/** Calls as the pages do: in this process, with the headers of a new user's request. */
const newVisitor = async () => server.caller({ headers: (await server.signIn()).headers });

const manual = { url: "https://example.com/manual", title: "The manual" };

test("a visitor saves, lists and deletes bookmarks", async () => {
  const { bookmarks } = await newVisitor();
  const { id } = await bookmarks.create(manual);
  expect(await bookmarks.list()).toMatchObject({ total: 1, items: [manual] });

  await bookmarks.delete({ id });
  expect(await bookmarks.list()).toMatchObject({ total: 0 });
});

test("a bookmark is its owner's alone", async () => {
  const { id } = await (await newVisitor()).bookmarks.create(manual);
  const other = await newVisitor();
  expect((await other.bookmarks.list()).items).toEqual([]);
  await expect(other.bookmarks.delete({ id })).rejects.toMatchObject({ status: 404 });
  await expect(server.caller({ headers: {} }).bookmarks.list()).rejects.toMatchObject({ status: 401 });
});

test("an address that would run a script is refused, with the field named", async () => {
  const saving = (await newVisitor()).bookmarks.create({ ...manual, url: "javascript:alert(1)" });
  await expect(saving).rejects.toMatchObject({ code: "validation_failed", errors: [{ path: "url" }] });
});
