import { createBundledApp } from "mortise/modules";
import { URI } from "otpauth";
import { afterAll, expect, it } from "vitest";
import { createTestDatabase } from "../../../server/testing/test-database.js";
import { runCommand } from "../../support/command.js";
import { bearer, clientWith } from "./calls.js";

const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
afterAll(remove);

const [OLD, NEW] = ["o".repeat(32), "n".repeat(32)];
const env = { PORT: "0", LOG_LEVEL: "silent", DATA_DIR: dataDir, DATABASE_URL: databaseUrl };
const start = (secrets: object) => createBundledApp().start({ env: { ...env, ...secrets }, envFile: false });

it("keeps sessions and second factors through a change of SECRET_KEY and `mortise keys rotate`", {
  timeout: 120_000,
}, async () => {
  const given = { identifier: "ada@example.com", password: "seven tall herons" };
  const before = await start({ SECRET_KEY: OLD });
  await clientWith(before).auth.register.mutate({ email: given.identifier, password: given.password });
  const { accessToken, refreshToken } = await clientWith(before).auth.token.mutate(given);
  const { enrol, confirm } = clientWith(before, bearer(accessToken)).account.secondFactor;
  const totp = URI.parse((await enrol.mutate({ password: given.password })).uri);
  await confirm.mutate({ code: totp.generate() });
  await before.close();

  await expect(start({ SECRET_KEY: NEW })).rejects.toThrow(/SECRET_KEY_PREVIOUS/);
  const rotated = await runCommand(["keys", "rotate"], {
    env: { ...env, SECRET_KEY: NEW, SECRET_KEY_PREVIOUS: OLD },
  });
  expect(rotated).toMatchObject({ status: 0, stdout: expect.stringContaining("signs from now on") });

  const after = await start({ SECRET_KEY: NEW });
  try {
    await clientWith(after, bearer(accessToken)).account.me.query();
    await clientWith(after).auth.refresh.mutate({ refreshToken });
    await clientWith(after).auth.token.mutate({
      ...given,
      code: totp.generate({ timestamp: Date.now() + 30_000 } as never),
    });
    expect(await (await fetch(`${after.url}/.well-known/jwks.json`)).json()).toHaveProperty("keys.length", 2);
  } finally {
    await after.close();
  }
});
