import { createApp, sendMail } from "mortise/server";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { createTestDatabase } from "../../../../server/testing/test-database.js";

const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
afterAll(remove);
const site = {
  dataDir,
  databaseUrl,
  publicUrl: "https://example.com",
  secretKey: "5f0c1d7a9e3b48c2".repeat(4),
};
const url = `https://example.com/join?token=${"a".repeat(80)}`;

test.each([
  ["development", true, [`\n  Mail to ada@example.com: Hi\n\n  [2JWelcome\n\n  Join:\n  ${url}\n`]],
  ["development", false, []],
  ["production", true, []],
])("prints a mail only for a developer at a terminal (%s, terminal: %s)", async (nodeEnv, isTTY, printed) => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  const before = process.stdout.isTTY;
  process.stdout.isTTY = isTTY;
  const settings = { ...site, nodeEnv, logLevel: "silent" };
  const app = await createApp({ modules: [] }).open({ env: {}, envFile: false, settings });
  onTestFinished(() => {
    log.mockRestore();
    process.stdout.isTTY = before;
    return app.close();
  });

  const body = ["\u001b[2JWelcome", { label: "Join", url }];
  await app.run((ctx) => sendMail(ctx, { to: "ada@example.com", subject: "Hi", body }));
  await app.runJobs();
  expect(log.mock.calls.flat()).toEqual(printed);
});
