import { createClient } from "mortise/client";
import { createApp, defineModule } from "mortise/server";
import { expect, it } from "vitest";
import { z } from "zod";
import { serveForFile } from "../support/apps.js";

const seen: number[] = [];
const measure = defineModule({
  name: "measure",
  router: (p) => ({
    length: p.public
      .input(z.string())
      .output(z.int())
      .mutation(({ input }) => {
        seen.push(input.length);
        return input.length;
      }),
  }),
});
const { url } = await serveForFile(createApp({ modules: [measure] }));

it.each([
  ["as large as may share one", "a".repeat(19_990), 1],
  ["too large together", "a".repeat(30_000), 1 + 17],
  ["too large together only in bytes", "語".repeat(10_000), 1 + 17],
])("never makes a batch that the server refuses, of calls that are %s", async (_, text, expected) => {
  let requests = 0;
  const client = createClient({
    url,
    fetch(address, init) {
      requests += 1;
      return fetch(address, init);
    },
  });
  const lengths = await Promise.all(Array.from({ length: 50 }, () => client.length.mutate(text)));
  expect([lengths, requests]).toEqual([Array(50).fill(text.length), expected]);
});

it("keeps a large call in its place among small ones", async () => {
  const client = createClient({ url });
  seen.length = 0;
  await Promise.all([1, 500_000, 3].map((size) => client.length.mutate("a".repeat(size))));
  expect(seen).toEqual([1, 500_000, 3]);
});
