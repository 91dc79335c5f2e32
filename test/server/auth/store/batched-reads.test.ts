import { expect, test } from "vitest";
import { batchedReads } from "../../../../server/auth/store/batched-reads.js";

test("reads of one turn share a query, and one that comes after its start gets a new one", async () => {
  const stored = new Set(["a", "b"]);
  const finishers: (() => void)[] = [];
  const read = batchedReads("hash", () => ({ compile: () => ({ parameters: [] }) }) as never);
  const db = {
    executeQuery() {
      const rows = [...stored].map((hash) => ({ hash }));
      return new Promise((resolve) => finishers.push(() => resolve({ rows })));
    },
  } as never;
  const early = [read(db, "a"), read(db, "b"), read(db, "c")];
  await expect.poll(() => finishers.length).toBe(1);
  stored.delete("a");
  const late = read(db, "a");
  await expect.poll(() => finishers.length).toBe(2);
  for (const finish of finishers) finish();
  expect(await Promise.all([...early, late])).toEqual([{ hash: "a" }, { hash: "b" }, undefined, undefined]);
});
