import { createApp, defineModule } from "mortise/server";
import { Secret, TOTP } from "otpauth";
import { expect, test } from "vitest";
import { z } from "zod";
import { issueFirstAdminLink } from "../../server/auth/first-admin/links.js";
import { visitor as atProvider, openIdProvider } from "../server/auth/oidc/providers.js";
import { failure, serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";
import { eventually, mailedLink, visitor } from "./console-visitor.js";

const PASSWORD = "plum harbour anvil 42";
// It shares a name with the bundled module and nothing else, so it must get no board.
const ownTasks = defineModule({
  name: "tasks",
  router: (p) => ({ tasks: { list: p.signedIn.output(z.array(z.string())).query(() => []) } }),
});
const provider = await openIdProvider();
const served = await serveForFile(createApp({ modules: [ownTasks] }), {
  env: {
    OIDC__CORP__ISSUER: provider.issuer,
    OIDC__CORP__CLIENT_ID: "corp",
    OIDC__CORP__CLIENT_SECRET: "s3cret",
    OIDC__CORP__LABEL: "Corp",
  },
});
provider.open({ corp: `${served.url}/auth/outside/corp/callback` });
const browser = await browserForFile();

test("the printed link makes an admin, who invites, promotes and deactivates, and finds it in the audit log", async () => {
  const { page, fill, field, press, follow, see, heading, inspect } = await visitor(browser, [409]);
  await page.goto((await served.run((ctx) => issueFirstAdminLink(ctx as never)))!);
  await inspect("first-admin");
  await fill({ Email: "root@example.com", "New password": PASSWORD });
  await press("Create the first admin");
  await follow("Continue");

  const member = await served.signIn({ email: "support@example.com", name: "Support desk" });
  await served.signIn({ email: "reports@example.com", role: "viewer" });
  await follow("Users");
  await press("Invite");
  await fill({ Email: "new@example.com" });
  await press("Send invitation");
  await mailedLink(served, "new@example.com", "accept-invitation");

  await press("Manage root@example.com");
  await field("Role").selectOption("user");
  await press("Save");
  await see("This is the last active admin");
  await inspect("manage-user");
  await page.keyboard.press("Escape");

  await press("Manage support@example.com");
  await field("Role").selectOption("editor");
  await press("Save");
  await see("Role saved");
  expect((await member.client.account.me.query()).role).toBe("editor");
  await press("Manage support@example.com");
  await press("Deactivate");
  await press("Deactivate");
  await see("User deactivated");
  expect((await failure(member.client.account.me.query())).status).toBe(401);
  await inspect("users");

  await fill({ "Search users": "support" });
  await see(/^1 user$/);
  await press("Manage support@example.com");
  await follow("Audit entries");
  await heading("Audit log");
  const actions = () => page.locator("tbody td:first-child").allTextContents();
  await eventually(actions).toEqual(["user.deactivated", "user.role_changed", "user.created"]);
  await press("Only support@example.com");
  await press("first_admin.created");
  await eventually(actions).toEqual(["first_admin.created"]);
  await fill({ To: "2020-01-01" });
  await see("No entry matches");
  await follow("Audit log");
  await see("invitation.sent");
  await inspect("audit");
  await page.setViewportSize({ width: 1024, height: 768 });
  const lines = page
    .locator("tbody code")
    .evaluateAll((all) => all.map((code) => code.getClientRects().length));
  expect(new Set(await lines)).toEqual(new Set([1]));
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(1024);

  await follow("Traffic");
  const calls = page.getByRole("slider", { name: "Calls" });
  await calls.press("Home");
  expect(await calls.getAttribute("aria-valuetext")).toContain("Succeeded 0, Refused 0, Failed 0");
  expect(Number(await page.locator("dd").first().textContent())).toBeGreaterThan(10);
  await inspect("traffic");
});

test("a stranger registers, verifies the email, and resets the password", async () => {
  const { page, fill, field, press, follow, see, heading, inspect, mistakeAt } = await visitor(
    browser,
    [400, 401],
  );
  const email = "first@example.com";
  await page.goto(served.url);
  await see("Continue with Corp");
  await inspect("sign-in");
  await follow("Create an account");
  await fill({ Email: "nothing", Password: "short" });
  await press("Create account");
  expect(await mistakeAt("Password")).toBe("Must be at least 12 characters");
  expect(await field("Email").and(page.locator(":focus")).count()).toBe(1);
  await inspect("register");
  await fill({ Email: email, Password: "passwordpassword" });
  await press("Create account");
  expect(await mistakeAt("Password")).toContain("Too common");
  await fill({ Password: PASSWORD });
  await press("Create account");

  await heading("Explorer");
  const links = await page.getByRole("navigation", { name: "Main" }).getByRole("link").allTextContents();
  expect(links).toEqual(["Explorer", "Account", "API docs"]);
  await page.goto(`${served.url}/#/admin/users`);
  await see("There is no such page");
  await inspect("not-found");

  await page.goto(await mailedLink(served, email, "verify-email"));
  await press("Verify your email");
  await inspect("link-done");
  await follow("Continue");
  await follow("Account");
  await see(/^Verified$/);
  await fill({ Name: "<b>First</b>" });
  await press("Save");
  await see("<b>First</b>");
  await inspect("profile");

  await press("Sign out");
  await follow("Forgot your password?");
  await fill({ Email: email });
  await inspect("forgot");
  await press("Send the link");
  await page.goto(await mailedLink(served, email, "reset-password"));
  await fill({ "New password": `${PASSWORD}!` });
  await press("Reset your password");
  await follow("Continue");

  await page.goto(`${served.url}/#/account/sessions`);
  await fill({ "Email or username": email, Password: PASSWORD });
  await page.keyboard.press("Enter");
  await see("The email, username or password is wrong.");
  await fill({ Password: `${PASSWORD}!` });
  await page.keyboard.press("Enter");
  await see("This browser");
});

test("a user looks after their sessions, keys, password and second factor", async () => {
  const { page, fill, press, follow, see, heading, inspect, mistakeAt, openAs } = await visitor(
    browser,
    [401, 403],
  );
  const member = await served.signIn({ email: "second@example.com" });
  await openAs(member, `${served.url}/#/account/sessions`);
  await inspect("sessions");
  await press("End session");
  await see("Session ended");
  expect((await failure(member.client.account.me.query())).status).toBe(401);

  await follow("API keys");
  await press("New key");
  await fill({ Name: "Nightly report" });
  await press("Create key");
  const key = (await page.locator(".copyable code").textContent())!;
  const withKey = async () =>
    (await fetch(`${served.url}/api/v1/account`, { headers: { "x-api-key": key } })).status;
  await press("Done");
  await inspect("keys");
  expect(await withKey()).toBe(200);
  await press("Revoke Nightly report");
  await press("Revoke");
  await see("No keys yet");
  expect(await withKey()).toBe(401);

  await follow("Security");
  await fill({ "Current password": "wrong", "New password": PASSWORD });
  await press("Change password");
  expect(await mistakeAt("Current password")).toBe("The password is wrong");
  await inspect("security");
  await fill({ "Current password": member.password });
  await press("Change password");
  await see("Password saved");

  await press("Set up");
  await fill({ "Current password": PASSWORD });
  await press("Continue");
  const secret = Secret.fromBase32((await page.locator(".copyable code").textContent())!);
  await inspect("second-factor");
  await fill({ Code: new TOTP({ secret }).generate() });
  await press("Turn on");
  await heading("Save your recovery codes");
  const [recoveryCode] = (await page.locator(".copyable code").textContent())!.split("\n");
  await press("Done");

  await press("Sign out");
  await fill({ "Email or username": member.user.email, Password: PASSWORD });
  await press("Sign in");
  await fill({ Code: "not a code" });
  await press("Verify");
  expect(await mistakeAt("Code")).toMatch(/code/i);
  await fill({ Code: recoveryCode! });
  await press("Verify");
  await heading("Explorer");

  // The session ends behind the page's back, and the next call leads to the sign-in form.
  await follow("Account");
  await page.context().clearCookies();
  await follow("API keys");
  await heading("Sign in");
});

test("a provider signs a user in, and is linked to another's account", async () => {
  const { page, fill, press, see, heading, openAs } = await visitor(browser);
  atProvider.person = undefined;
  await page.goto(`${served.url}/#/account/security`);
  await press("Continue with Corp");
  await see("The sign-in was cancelled.");
  atProvider.person = { sub: "1", email: "outside@example.com", email_verified: true };
  await press("Continue with Corp");
  await see("Set password");
  expect(page.url()).toBe(`${served.url}/#/account/security`);
  await press("Sign out");
  await heading("Sign in");

  await page.context().clearCookies();
  atProvider.person = { sub: "2", email: "linked@example.com", email_verified: true };
  const member = await served.signIn();
  await openAs(member, `${served.url}/_console#/account/security`);
  await press("Link Corp");
  await heading("Link this account?");
  await fill({ "Current password": member.password });
  await press("Link");
  await see("linked@example.com");
  expect(await member.client.account.identities.list.query()).toMatchObject([{ provider: "corp" }]);
});

test("a provider signs in from the registration page, and a link whose session has ended makes no account", async () => {
  const { page, press, see, heading } = await visitor(browser);
  atProvider.person = { sub: "3", email: "newcomer@example.com", email_verified: true };
  await page.goto(`${served.url}/#/register`);
  await press("Continue with Corp");
  await see("newcomer@example.com");

  await page.goto(`${served.url}/#/account/security`);
  await heading("Linked accounts");
  atProvider.person = { sub: "4", email: "never@example.com", email_verified: true };
  await page.route(
    `${provider.issuer}/**`,
    async (route) => {
      await page.context().clearCookies();
      await route.continue();
    },
    { times: 1 },
  );
  await press("Link Corp");
  await see("nothing was linked");
  expect(
    await served.db.selectFrom("users").select("id").where("email", "=", "never@example.com").execute(),
  ).toEqual([]);
});

test("a second window follows who is signed in at the first", async () => {
  const { page, fill, press, see, openAs } = await visitor(browser);
  const [ann, bob] = [await served.signIn({ name: "Ann" }), await served.signIn({ name: "Bob" })];
  await openAs(ann, `${served.url}/#/account`);
  const second = await page.context().newPage();
  await second.goto(`${served.url}/#/account`);
  await second.getByText(ann.user.email).first().waitFor();
  await press("Sign out");
  await second.getByRole("heading", { name: "Sign in" }).waitFor();
  await fill({ "Email or username": bob.user.email, Password: bob.password });
  await press("Sign in");
  await see("Bob");
  await second.getByText(bob.user.email).first().waitFor();
});

test("on a phone, a user keeps the dark theme, moves to a new email, and deletes the account", async () => {
  const { page, fill, press, follow, see, heading, openAs } = await visitor(browser);
  const member = await served.signIn();
  await page.setViewportSize({ width: 375, height: 740 });
  await openAs(member, served.url);
  await press("Menu");
  await press("Switch between light and dark");
  await follow("Account");
  await press("Change email");
  await fill({ "New email": "moved@example.com", "Current password": member.password });
  await press("Send the link");
  await page.goto(await mailedLink(served, "moved@example.com", "confirm-email"));
  await press("Confirm your new email");
  await see("Your email is changed");

  await page.goto(`${served.url}/#/account`);
  await page.getByRole("region", { name: "Email" }).getByText("moved@example.com").waitFor();
  expect(await page.evaluate("getComputedStyle(document.body).colorScheme")).toBe("dark");
  await press("Delete account");
  await fill({ "Current password": member.password });
  await press("Delete for good");
  await heading("Sign in");
  expect((await failure(member.client.account.me.query())).status).toBe(401);
});
