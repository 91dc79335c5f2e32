import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { createClient } from "mortise/client";
import { extractors } from "mortise/modules";
import { createApp, defineModule } from "mortise/server";
import { expect, it, onTestFinished } from "vitest";
import { createTestDatabase } from "../../../../server/testing/test-database.js";
import { notes } from "../../../support/notes-module.js";

const app = createApp({
  modules: [
    extractors,
    defineModule({ ...notes, encrypted: [{ table: "notes", key: "id", column: "text", purpose: "notes" }] }),
  ],
});

it("reads what modules encrypted, and takes an API key, after the old secret is dropped", {
  timeout: 120_000,
}, async () => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  const [old, next] = [randomUUID(), randomUUID()];
  const warnings: unknown[] = [];
  const start = (secrets: object, started = app) =>
    started.start({
      env: { PORT: "0", DATA_DIR: dataDir, DATABASE_URL: databaseUrl, LOG_LEVEL: "warn", ...secrets },
      envFile: false,
      logTo: { write: (line) => void warnings.push(JSON.parse(line)) },
    });
  const texts = Array.from({ length: 501 }, (_, n) => `note ${n}`);

  const before = await start({ SECRET_KEY: old });
  const user = await before
    .caller()
    .auth.register({ email: "ada@example.com", password: "a long enough passphrase" });
  const owner = before.caller({ userId: user.id });
  const { id, webhookUrl } = await owner.extractors.create({
    name: "Orders",
    spec: { fields: { id: { jq: ".id" } } },
  });
  const { key } = await owner.apiKeys.create({
    name: "Service",
    scopes: ["extractors:read", "extractors:write"],
  });
  await before.run(({ db, vault }) =>
    db
      .insertInto("notes")
      .values(texts.map((text) => ({ text: vault.encrypt("notes", text) })))
      .execute(),
  );
  await sql`insert into notes (text) values ('v1.lost.AAAA')`.execute(before.db);
  const damaged = await before.run(({ vault }) => vault.encrypt("another purpose", "text"));
  await before.db.insertInto("notes").values({ id: 9999, text: damaged }).execute();
  await before.close();
  const encrypted = [{ table: "notes", key: "uuid", column: "text", purpose: "notes" }];
  const mistaken = createApp({ modules: [extractors, defineModule({ ...notes, encrypted })] });
  await expect(start({ SECRET_KEY: next, SECRET_KEY_PREVIOUS: old }, mistaken)).rejects.toThrow(
    /notes\.text .* "uuid" does not exist/,
  );
  await (await start({ SECRET_KEY: old })).close();
  await expect(start({ SECRET_KEY: next, SECRET_KEY_PREVIOUS: old })).rejects.toThrow(
    "notes.text where id is 9999 is damaged",
  );
  const mending = await start({ SECRET_KEY: next });
  await mending.db.deleteFrom("notes").where("id", "=", 9999).execute();
  await mending.close();
  warnings.length = 0;
  await (await start({ SECRET_KEY: next, SECRET_KEY_PREVIOUS: old })).close();
  expect(warnings).toEqual([]);
  await (
    await start({ SECRET_KEY: next, SECRET_KEY_PREVIOUS: old }, createApp({ modules: [extractors] }))
  ).close();
  expect(warnings).toMatchObject([
    { modules: ["notes"], msg: expect.stringContaining("SECRET_KEY_PREVIOUS") },
  ]);

  const after = await start({ SECRET_KEY: next });
  try {
    const service = createClient<typeof app.router>({ url: after.url, apiKey: key });
    expect(new URL((await service.extractors.get.query({ id })).webhookUrl!).search).toBe(
      new URL(webhookUrl!).search,
    );
    const rows = await after.db.selectFrom("notes").select("text").orderBy("id").execute();
    expect(rows.pop()).toEqual({ text: "v1.lost.AAAA" });
    expect(await after.run(({ vault }) => rows.map(({ text }) => vault.decrypt("notes", text)))).toEqual(
      texts,
    );
  } finally {
    await after.close();
  }
});
