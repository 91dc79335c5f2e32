import { AppError } from "../../../shared/errors.js";
import { countAttempt } from "../../features/rate-limit/attempts.js";
import { type Limit, refuseIfFull } from "../../features/rate-limit/counters.js";
import type { User } from "../../kernel/identity/user.js";
import { addressGroup } from "../../platform/ip.js";
import { inHashQueue } from "../passwords/hash-queue.js";
import { hashPassword } from "../passwords/passwords.js";
import { checkPasswordPolicy } from "../passwords/policy.js";
import type { AuthContext } from "../store/context.js";
import { authErrors } from "../store/errors.js";
import { insertUser, type NewUser, requireUsername } from "./users.js";

export function registrationClosed(): AppError {
  return new AppError(authErrors.registration_closed, "Registration is closed. Ask an admin to invite you.");
}

const limitOf = ({ settings }: AuthContext): Limit => ({
  name: "mortise:registration",
  ...settings.rateLimit.registration,
});

/** Uses one of the registrations of the request's address, or fails with 429. */
export async function countRegistration(ctx: AuthContext): Promise<void> {
  if (ctx.request.ip !== null) await countAttempt(ctx, limitOf(ctx), addressGroup(ctx.request.ip));
}

/**
 * Makes an account from fields that fit their schema. A visitor who is not `invited` needs open registration, and
 * uses one of their address's registrations once the fields have passed every rule.
 */
export async function signUp(
  ctx: AuthContext,
  { password, ...fields }: Omit<NewUser, "passwordHash"> & { password?: string | undefined },
  invited = false,
): Promise<User> {
  const address = invited || ctx.request.ip === null ? undefined : addressGroup(ctx.request.ip);
  if (!invited && ctx.settings.auth.registration === "closed") throw registrationClosed();
  // First, since the policy may ask a service of the app's.
  if (address) await refuseIfFull(ctx, limitOf(ctx), address);
  requireUsername(ctx, fields.username);
  if (password !== undefined) await checkPasswordPolicy(ctx, password, "password");
  if (address) await countRegistration(ctx);
  const passwordHash =
    password === undefined ? undefined : await inHashQueue(ctx, () => hashPassword(password));
  return insertUser(ctx, { ...fields, passwordHash });
}
