import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createBundledApp } from "mortise/modules";
import { expect, onTestFinished, test } from "vitest";
import { createTestDatabase } from "../../../../server/testing/test-database.js";
import { runCommand } from "../../../support/command.js";

// The archive is never made again. If this fails, users' backups fail too: the format or a migration was edited.
test("a backup in the first format restores into today's code", async () => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  const env = {
    SECRET_KEY: "a secret key that is long enough to be one",
    DATA_DIR: dataDir,
    DATABASE_URL: databaseUrl,
    LOG_LEVEL: "silent",
  };
  const archive = join(import.meta.dirname, "version-1.tar.gz");
  expect(await runCommand(["restore", archive], { env })).toMatchObject({ status: 0, stderr: "" });

  const app = await createBundledApp().open({ env, envFile: false });
  onTestFinished(app.close);
  await app.caller().auth.token({ identifier: "ada@example.com", password: "correct horse battery" });
  const user = await app.db.selectFrom("users").select("id").executeTakeFirstOrThrow();
  const { tasks, files, posts, shop } = app.caller({ userId: user.id });
  expect((await tasks.list()).items).toMatchObject([{ title: "Water the plants" }]);
  expect((await posts.list()).items).toMatchObject([{ title: "Hello", tags: ["news"] }]);
  expect(await shop.wallet.get({ currency: "USD" })).toMatchObject({ balance: "79.00" });
  const [order] = (await shop.orders.list()).items;
  expect(await shop.orders.get({ id: order!.id })).toMatchObject({
    total: "21.00",
    shipping: { city: "Zürich" },
  });
  const { id, name } = (await files.list()).items[0]!;
  expect([name, readFileSync(join(dataDir, "uploads", id.slice(-2), id), "utf8")]).toEqual([
    "報告.txt",
    "añ",
  ]);
}, 120_000);
