import { createApp, organizations } from "mortise/server";
import { expect, test } from "vitest";
import { serveForFile } from "../support/apps.js";
import { browserForFile } from "../support/browser.js";
import { projects } from "../support/projects.js";
import { mailedLink, visitor } from "./console-visitor.js";

const served = await serveForFile(createApp({ modules: [organizations, projects] }));
const browser = await browserForFile();

test("an owner creates an organization, invites a newcomer, manages them, binds a key and deletes it", async () => {
  const { page, fill, field, press, follow, see, heading, inspect, openAs } = await visitor(browser, [409]);
  const owner = await served.signIn({ email: "olive@example.com", name: "Olive Oak" });
  await openAs(owner, `${served.url}/#/organizations`);
  await see("No organizations yet");
  await press("New organization");
  await fill({ Name: "Oak & <Ash>" });
  await press("Create");
  await heading("Oak & <Ash>");

  await follow("Invitations");
  await press("Invite");
  await fill({ Email: "nina@example.com" });
  await press("Send invitation");
  await see("nina@example.com");
  await inspect("organization-invitations");

  const newcomer = await visitor(browser);
  await newcomer.page.goto(await mailedLink(served, "nina@example.com", "join-organization"));
  await newcomer.see("Oak & <Ash>");
  await newcomer.inspect("organization-join");
  await newcomer.fill({ "New password": "plum harbour anvil 42" });
  await newcomer.press("Join the organization");
  await newcomer.see("You are now a member");

  await follow("Members");
  await press("Manage nina@example.com");
  await field("Role").selectOption("admin");
  await press("Save");
  await see("Role saved");
  await inspect("organization-members");
  await follow("Audit log");
  await see("role_changed");
  await inspect("organization-audit");

  await page.goto(`${served.url}/#/account/keys`);
  await press("New key");
  await fill({ Name: "Deploys" });
  await field("Organization").selectOption({ label: "Oak & <Ash>" });
  await field("projects:read").check();
  await inspect("organization-key");
  await press("Create key");
  await press("Done");
  expect((await owner.client.apiKeys.list.query()).items).toMatchObject([
    { scopes: ["projects:read"], organizationId: expect.any(String) },
  ]);

  await follow("Organizations");
  await follow("Oak & <Ash>");
  await follow("Settings");
  await inspect("organization-settings");
  await press("Leave");
  await press("Leave");
  await see("last owner");
  await press("Cancel");
  await press("Delete");
  await press("Delete");
  await see("No organizations yet");
});
