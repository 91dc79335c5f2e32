import { problemOf } from "mortise/client";
import { createTestApp } from "mortise/testing";
import { afterAll, expect, test } from "vitest";
import app from "../app.js";

// The real server on a free port, with a new database of its own.
const server = await createTestApp(app);
afterAll(() => server.close());

test("a user adds, lists and deletes notes", async () => {
  const { client } = await server.signIn();
  const note = await client.notes.create.mutate({ text: "Buy milk" });
  expect((await client.notes.list.query()).items).toEqual([note]);

  await client.notes.delete.mutate({ id: note.id });
  expect((await client.notes.list.query()).items).toEqual([]);
});

test("nobody else sees or deletes them", async () => {
  const [owner, other] = [await server.signIn(), await server.signIn()];
  const { id } = await owner.client.notes.create.mutate({ text: "Private" });

  expect((await other.client.notes.list.query()).items).toEqual([]);
  expect(await other.client.notes.delete.mutate({ id }).catch(problemOf)).toMatchObject({ status: 404 });
  expect(await server.client.notes.list.query().catch(problemOf)).toMatchObject({ status: 401 });
});

test("an empty note is refused, with the field named", async () => {
  const { client } = await server.signIn();
  const problem = await client.notes.create.mutate({ text: "" }).catch(problemOf);
  expect(problem).toMatchObject({ code: "validation_failed", errors: [{ path: "text" }] });
});
