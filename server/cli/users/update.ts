import { updateUser } from "../../auth/admin/update-user.js";
import { findUser } from "../../auth/users/app-users.js";
import type { User } from "../../kernel/identity/user.js";
import { StartupError } from "../../platform/startup-error.js";
import { loadApp } from "../load-app.js";
import { mutate } from "./mutate.js";
import { readPassword } from "./read-password.js";

interface Options {
  app?: string;
  email: string;
}

async function update(
  { app, email }: Options,
  changes: { role: string } | { password: string },
): Promise<User> {
  return mutate(await loadApp(app), async (ctx) => {
    const user = await findUser(ctx, { email });
    if (!user) throw new StartupError("No user has this email.");
    return updateUser(ctx, user.id, changes);
  });
}

export async function setRoleFromTerminal(options: Options & { role: string }): Promise<void> {
  const { email, role } = await update(options, { role: options.role });
  console.log(`${email} has the role ${role}.`);
}

export async function setPasswordFromTerminal(options: Options): Promise<void> {
  const { email } = await update(options, { password: await readPassword() });
  console.log(`Set the password of ${email}, and ended their sessions.`);
}
