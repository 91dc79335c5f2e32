import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { createBundledApp } from "mortise/modules";
import { URI } from "otpauth";
import { expect, onTestFinished, test } from "vitest";
import { createTestDatabase } from "../../../../server/testing/test-database.js";
import { runCommand } from "../../../support/command.js";

async function newPlace() {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  return { SECRET_KEY: randomUUID(), DATA_DIR: dataDir, DATABASE_URL: databaseUrl, LOG_LEVEL: "silent" };
}

test("after --lost-key, lists work without what was encrypted, and a user is told the way in", async () => {
  const [from, to] = [await newPlace(), await newPlace()];
  const [email, password] = ["ada@example.com", "correct horse battery"];
  const before = await createBundledApp().open({
    env: { ...from, ADMIN_EMAIL: email, ADMIN_PASSWORD: password },
    envFile: false,
  });
  const { id: userId } = await before.db.selectFrom("users").select("id").executeTakeFirstOrThrow();
  const ada = before.caller({ userId });
  const tea = await ada.shop.products.create({
    sku: "TEA",
    name: "Tea",
    price: "3.00",
    currency: "EUR",
    stock: 1,
  });
  const order = await ada.shop.orders.create({
    items: [{ productId: tea.id, quantity: 1 }],
    shipping: { street: "1 Quay Street", city: "Galway", postalCode: "H91", country: "IE" },
    payment: { type: "bankTransfer" },
  });
  const { id } = await ada.extractors.create({ name: "Orders", spec: { fields: { id: { jq: ".id" } } } });
  const totp = URI.parse((await ada.account.secondFactor.enrol({ password })).uri);
  const { recoveryCodes } = await ada.account.secondFactor.confirm({ code: totp.generate() });
  await before.close();

  const file = join(from.DATA_DIR, "backup.tar.gz");
  expect(await runCommand(["backup", file], { env: from })).toMatchObject({ status: 0 });
  expect(await runCommand(["restore", file, "--lost-key"], { env: to })).toMatchObject({ status: 0 });
  const after = await createBundledApp().open({ env: to, envFile: false });
  onTestFinished(after.close);

  const signIn = (code: string) => after.caller().auth.token({ identifier: email, password, code });
  await expect(signIn(totp.generate())).rejects.toThrow("Use a recovery code");
  expect(await signIn(recoveryCodes[0]!)).toHaveProperty("accessToken");
  const { shop, extractors } = after.caller({ userId });
  expect((await shop.orders.list()).items).toEqual([{ ...order, shipping: null }]);
  expect((await extractors.list()).items).toMatchObject([{ id, webhookUrl: null }]);
  expect((await extractors.rotateSecret({ id })).webhookUrl).toContain("secret=");
}, 120_000);
