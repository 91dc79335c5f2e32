import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { describe, expect, it } from "vitest";
import { failure, serveForFile } from "../../support/apps.js";

const server = await serveForFile(createApp({ modules: [tasks] }));
const titles = (page: { items: { title: string }[] }) => page.items.map(({ title }) => title);

async function userWith(...given: string[]) {
  const signedIn = await server.signIn();
  for (const title of given) await signedIn.client.tasks.create.mutate({ title });
  return signedIn;
}

it("creates, reads, changes and deletes a task", async () => {
  const { client } = await server.signIn();
  const task = await client.tasks.create.mutate({ title: "  Water \t the\n plants " });
  expect(task).toEqual({
    id: expect.any(String),
    title: "Water the plants",
    description: null,
    status: "todo",
    createdAt: task.createdAt,
    updatedAt: task.createdAt,
  });
  const { id } = task;
  expect(await client.tasks.get.query({ id })).toEqual(task);

  await client.tasks.update.mutate({ id, status: "doing", description: "The fern too" });
  const renamed = await client.tasks.update.mutate({ id, title: "Water" });
  expect(renamed).toMatchObject({ title: "Water", status: "doing", description: "The fern too" });
  expect(renamed.updatedAt > task.updatedAt).toBe(true);
  expect(await client.tasks.update.mutate({ id, description: null })).toMatchObject({
    status: "doing",
    description: null,
  });

  await client.tasks.delete.mutate({ id });
  expect((await failure(client.tasks.get.query({ id }))).status).toBe(404);
});

it("counts lengths in characters, after trimming", async () => {
  const { client } = await server.signIn();
  const longest = { title: "😀".repeat(120), description: "😀".repeat(500) };
  expect(await client.tasks.create.mutate({ ...longest, title: ` ${longest.title} ` })).toMatchObject(
    longest,
  );
  const problem = await failure(
    client.tasks.create.mutate({
      title: "a".repeat(121),
      description: "a".repeat(501),
      status: "x" as never,
    }),
  );
  expect(problem.errors?.map(({ path }) => path)).toEqual(["title", "description", "status"]);
  expect((await failure(client.tasks.create.mutate({ title: " \n " }))).errors?.[0]?.code).toBe("too_small");
  expect(
    (await failure(client.tasks.update.mutate({ id: randomUUID(), title: null as never }))).errors?.[0]?.path,
  ).toBe("title");
});

it("shows a user only their own, an admin too", async () => {
  const owner = await server.signIn();
  const task = await owner.client.tasks.create.mutate({ title: "Private" });
  const { client } = await server.signIn({ role: "admin" });
  const { id } = task;
  for (const call of [
    () => client.tasks.get.query({ id }),
    () => client.tasks.update.mutate({ id, title: "Mine" }),
    () => client.tasks.delete.mutate({ id }),
  ]) {
    expect((await failure(call())).status).toBe(404);
  }
  expect(await client.tasks.list.query()).toEqual({
    items: [],
    total: 0,
    limit: 20,
    offset: 0,
    nextCursor: null,
  });
  expect(await owner.client.tasks.get.query({ id })).toEqual(task);
});

it("lets a viewer read and not write, and nobody neither", async () => {
  const { client } = await server.signIn({ role: "viewer" });
  expect((await client.tasks.list.query()).total).toBe(0);
  expect(await failure(client.tasks.create.mutate({ title: "x" }))).toMatchObject({
    status: 403,
    detail: expect.stringContaining("tasks:write"),
  });
  expect((await failure(server.client.tasks.list.query())).status).toBe(401);
});

describe("the list", () => {
  it("is newest first, and sorts, filters and pages", async () => {
    const { client } = await userWith("banana", "Cherry", "Äpfel", "apple");
    const all = await client.tasks.list.query();
    expect(titles(all)).toEqual(["apple", "Äpfel", "Cherry", "banana"]);
    expect(titles(await client.tasks.list.query({ sortBy: "title", order: "asc" }))).toEqual([
      "Äpfel",
      "apple",
      "banana",
      "Cherry",
    ]);

    await client.tasks.update.mutate({ id: all.items[2]!.id, status: "done" });
    expect(titles(await client.tasks.list.query({ sortBy: "updatedAt", limit: 1 }))).toEqual(["Cherry"]);
    expect(await client.tasks.list.query({ status: "done" })).toMatchObject({
      items: [{ title: "Cherry" }],
      total: 1,
    });
    const rest = await client.tasks.list.query({
      offset: 2,
      limit: 2,
      withTotal: false,
      cursor: null,
      direction: "forward",
    });
    expect({ ...rest, items: titles(rest) }).toEqual({
      items: ["Cherry", "banana"],
      total: null,
      limit: 2,
      offset: 2,
      nextCursor: null,
    });
  });

  it("finds text in any letter case, with every character standing for itself", async () => {
    const { client } = await userWith("100% done", "a_b", "axb", "C:\\dir", "ПРИВЕТ", "ΟΔΟΣ", "it's");
    await client.tasks.create.mutate({ title: "Other", description: "A Needle" });
    const found = {
      "%": "100% done",
      _: "a_b",
      "\\": "C:\\dir",
      привет: "ПРИВЕТ",
      οσ: "ΟΔΟΣ",
      "'": "it's",
      needle: "Other",
    };
    for (const [q, title] of Object.entries(found))
      expect(titles(await client.tasks.list.query({ q }))).toEqual([title]);
  });

  it("neither skips nor repeats rows when values are equal and rows arrive", async () => {
    const row = fc.record({ title: fc.constantFrom("a", "A", "b", "é"), ms: fc.integer({ min: 0, max: 2 }) });
    const sorting = fc.record({
      sortBy: fc.constantFrom("createdAt", "updatedAt", "title"),
      order: fc.constantFrom("asc", "desc"),
      limit: fc.integer({ min: 1, max: 4 }),
    });
    const property = fc.asyncProperty(
      fc.array(row, { minLength: 1, maxLength: 10 }),
      sorting,
      async (rows, input) => {
        const { user, client } = await server.signIn();
        const stored = rows.map(({ title, ms }) => {
          const time = new Date(1_700_000_000_000 + ms);
          return {
            id: randomUUID(),
            ownerId: user.id,
            title,
            status: "todo" as const,
            createdAt: time,
            updatedAt: time,
          };
        });
        await server.db.insertInto("tasks").values(stored).execute();
        const expected = (await client.tasks.list.query({ ...input, limit: 100 })).items.map(({ id }) => id);

        const walked: string[] = [];
        let cursor: string | null = null;
        do {
          const page = await client.tasks.list.query({ ...input, cursor });
          walked.push(...page.items.map(({ id }) => id));
          if (!cursor) await client.tasks.create.mutate({ title: "a" });
          cursor = page.nextCursor as string | null;
        } while (cursor);
        expect(new Set(walked).size).toBe(walked.length);
        expect(walked.filter((id) => expected.includes(id))).toEqual(expected);
        expect(expected).toHaveLength(rows.length);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  it("takes an empty cursor, as a form sends it, for the first page", async () => {
    const { client } = await userWith("one", "two");
    expect(await client.tasks.list.query({ cursor: "" })).toEqual(await client.tasks.list.query());
  });

  it("names a bad cursor", async () => {
    const { client } = await userWith("one", "two");
    const { nextCursor } = await client.tasks.list.query({ limit: 1 });
    const edited = (...content: unknown[]) => Buffer.from(JSON.stringify(content)).toString("base64url");
    for (const input of [
      { cursor: "nonsense" },
      { cursor: edited("createdAt desc", "not a time", randomUUID()) },
      { cursor: edited("createdAt desc", "2020-01-01", "not an id") },
      { cursor: edited("title desc", "\0", randomUUID()), sortBy: "title" as const },
      { cursor: nextCursor, sortBy: "title" as const },
    ]) {
      expect(await failure(client.tasks.list.query(input))).toMatchObject({
        status: 422,
        errors: [{ path: "cursor" }],
      });
    }
    expect(
      (await failure(client.tasks.list.query({ cursor: nextCursor, offset: 1 }))).errors?.[0]?.path,
    ).toBe("offset");
    expect((await failure(client.tasks.list.query({ limit: 101 }))).errors?.[0]?.path).toBe("limit");
    expect((await client.tasks.list.query({ offset: Number.MAX_SAFE_INTEGER })).items).toEqual([]);
  });
});
