import { createApp, defineModule } from "mortise/server";
import { expect, test } from "vitest";
import { serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";
import { mailedLink, visitor } from "./console-visitor.js";

const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" width="48" height="48"><circle cx="24" cy="24" r="24" fill="teal"/></svg>';
const brand = defineModule({
  name: "brand",
  routes: (p) => [
    p.public.http(
      "GET",
      "/logo.svg",
      () => new Response(LOGO, { headers: { "content-type": "image/svg+xml" } }),
    ),
  ],
});
const served = await serveForFile(createApp({ title: "Acme", modules: [brand] }), {
  env: {
    AUTH__PASSWORD_MIN_LENGTH: "8",
    AUTH__REQUIRE_USERNAME: "true",
    AUTH__SECOND_FACTOR_ROLES: "user",
    RECOVERY__LOGO_URL: "/logo.svg",
  },
});
const browser = await browserForFile();

test("the console and the link pages follow the app's rules for accounts", async () => {
  const { page, fill, press, follow, see, inspect } = await visitor(browser, [403]);
  await page.goto(`${served.url}/#/register`);
  await see("At least 8 characters.");
  await fill({ Email: "ada@example.com", Username: "ada", Password: "plum anvil" });
  await press("Create account");
  await follow("Set one up");
  await see("Asks for a code from an authenticator app");
  await inspect("second-factor-required");

  await page.goto(await mailedLink(served, "ada@example.com", "verify-email"));
  expect(await page.locator("header img").evaluate((logo) => logo.naturalWidth)).toBe(48);
  await inspect("link-page-with-logo");
});
