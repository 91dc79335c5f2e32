import { createApp } from "mortise/server";
import { expect, test } from "vitest";
import { failure, serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";
import { takeMails } from "../support/mailbox.js";
import { visitor } from "./console-visitor.js";

const served = await serveForFile(createApp({ modules: [] }), {
  env: { AUTH__EMAIL_CODE: "true", AUTH__PASSKEYS: "true", JOBS__CONCURRENCY: "0" },
});
const browser = await browserForFile();

test("someone signs up with a mailed code, adds a passkey, and signs in with no username", async () => {
  const { page, fill, press, see, heading, inspect } = await visitor(browser, [401]);
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  await devtools.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  await page.goto(served.url);
  await press("Sign in with a passkey");
  await see("Passkeys work only at localhost");

  await page.goto(`${served.url.replace("127.0.0.1", "localhost")}/#/account/security`);
  await see("Email me a code");
  await inspect("sign-in-passwordless");
  await press("Email me a code");
  await fill({ Email: "ada@example.com" });
  await press("Send the code");
  await heading("Check your email");
  const [{ subject }] = await takeMails(served);
  await fill({ "Code from the mail": subject.slice(0, 6) });
  await press("Sign in");

  await press("Add a passkey");
  await fill({ Name: "Laptop" });
  await press("Continue");
  await press("Rename Laptop");
  await fill({ Name: "Desk" });
  await press("Save");
  await see("Passkey renamed");
  await inspect("passkeys");

  await press("Sign out");
  await press("Sign in with a passkey");
  await see("ada@example.com");
  await page.evaluate("location.hash = '#/account/security'");
  await press("Remove Desk");
  await press("Remove");
  await see("Passkey removed");
  await press("Sign out");
  await press("Sign in with a passkey");
  await see("This passkey is not known here");
});

test("an admin creates a user, finds one by id and helps them, and revokes an invitation", async () => {
  const { page, fill, press, see, inspect, openAs } = await visitor(browser);
  const [root, member] = [
    await served.signIn({ role: "admin" }),
    await served.signIn({ email: "old@example.com" }),
  ];
  await root.client.admin.users.invite.mutate({ email: "guest@example.com" });
  await openAs(root, `${served.url}/#/admin/users`);
  await press("Create a user");
  await fill({ Email: "made@example.com" });
  await press("Create");
  await see("User created");
  await inspect("users-with-invitations");
  await press("Revoke guest@example.com");
  await see("Invitation revoked");

  await fill({ "Search users": member.user.id });
  await see(/^1 user$/);
  await press("Manage old@example.com");
  await see(member.user.id);
  await inspect("support");
  await press("Change email");
  await fill({ "New email": "new@example.com" });
  await press("Change email");
  for (const [action, done] of [
    ["Mark as verified", "Email verified"],
    ["Send a reset", "Reset link sent"],
    ["Clear limits", "Limits cleared"],
  ]) {
    await press("Manage new@example.com");
    await press(action);
    await see(done);
  }
  await press("Manage new@example.com");
  await press("Sessions");
  await page.getByRole("table", { name: "Sessions" }).waitFor();
  await inspect("user-sessions");
  await press("End all sessions");
  await see("Not signed in anywhere");
  expect((await failure(member.client.account.me.query())).status).toBe(401);
});
