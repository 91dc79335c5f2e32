import { createBundledApp } from "mortise/modules";
import { expect, test } from "vitest";
import { serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";

const served = await serveForFile(createBundledApp());
const browser = await browserForFile();

test("Authorize signs in with a password, and a protected call then works", { timeout: 90_000 }, async () => {
  const { user, password, client } = await served.signIn();
  const page = await browser.newPage();
  const complaints: string[] = [];
  page.on("request", (request) => {
    if (!request.url().startsWith(served.url) && !request.url().startsWith("data:"))
      complaints.push(request.url());
  });
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on(
    "console",
    (line) => line.type() === "error" && !/401/.test(line.text()) && complaints.push(line.text()),
  );
  await page.goto(`${served.url}/docs/`);

  const operation = page.locator(".opblock", { hasText: "Create a task" });
  const execute = async () => {
    const reply = page.waitForResponse("**/api/v1/tasks");
    await operation.getByRole("button", { name: "Execute" }).click();
    return (await reply).status();
  };
  await operation.locator(".opblock-summary-control").click();
  expect(await execute()).toBe(401);

  await page.getByRole("button", { name: "Authorize", exact: true }).click();
  await page.locator("#oauth_username").fill(user.email);
  await page.locator("#oauth_password").fill(password);
  await page.getByRole("button", { name: "Apply given OAuth2 credentials" }).click();
  await page.getByRole("button", { name: "Remove authorization" }).waitFor();
  await page.getByRole("button", { name: "Close" }).first().click();

  expect([await execute(), await execute()]).toEqual([201, 201]);
  await operation.locator(".live-responses-table").getByText("Water the plants").waitFor();
  expect((await client.tasks.list.query()).total).toBe(2);
  expect(await page.title()).toBe("Mortise API");
  expect(complaints).toEqual([]);
});
