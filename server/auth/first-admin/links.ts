import { type Kysely, sql } from "kysely";
import { AppError } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import { audit } from "../../features/audit/audit.js";
import type { User } from "../../kernel/identity/user.js";
import type { Migrations } from "../../platform/db/migrate.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { after } from "../../platform/time.js";
import { setRole } from "../admin/users.js";
import { hashNewPassword } from "../passwords/passwords.js";
import { tryPassword } from "../passwords/throttle.js";
import { recoveryErrors } from "../recovery/context.js";
import type { AuthContext } from "../store/context.js";
import { markVerified } from "../users/ownership.js";
import { findByIdentifier, insertUser } from "../users/users.js";
import { claimFirstAdmin, hasAdmin } from "./from-settings.js";

export const FIRST_ADMIN_PATH = "/account/first-admin";
const LINK_SECONDS = 3600;

export const firstAdminMigrations: Migrations = {
  "0001_links": {
    async up(db) {
      await sql`
        create table auth_first_admin_links (
          "secretHash" text primary key,
          "expiresAt" timestamptz(3) not null
        )`.execute(db);
    },
  },
};

export interface FirstAdminTables {
  auth_first_admin_links: { secretHash: string; expiresAt: Date };
}

type LinksDb = Kysely<FirstAdminTables>;

const linksDb = (db: AuthContext["db"]): LinksDb => db as unknown as LinksDb;

/** A link that creates the first admin, if there is none. Each instance has its own, as only hashes are shared. */
export async function issueFirstAdminLink(ctx: AuthContext): Promise<string | undefined> {
  if (!ctx.settings.auth.firstAdminLink || (await hasAdmin(ctx, ctx.db))) return undefined;
  const secret = newSecret();
  await linksDb(ctx.db).deleteFrom("auth_first_admin_links").where("expiresAt", "<=", ctx.now()).execute();
  await linksDb(ctx.db)
    .insertInto("auth_first_admin_links")
    .values({ secretHash: hashSecret(secret), expiresAt: after(ctx.now(), LINK_SECONDS) })
    .execute();
  return `${ctx.publicUrl}${FIRST_ADMIN_PATH}?token=${secret}`;
}

function deadLink(): AppError {
  const detail =
    "This link has expired, or there is an admin already. If there is none, restart the server for a new link.";
  return new AppError(recoveryErrors.invalid_link, detail);
}

/** Refuses a link that no longer works. It is not used up, and no transaction is opened. */
export async function checkFirstAdminLink(ctx: AuthContext, token: string): Promise<void> {
  const link = await linksDb(ctx.directDb)
    .selectFrom("auth_first_admin_links")
    .select("expiresAt")
    .where("secretHash", "=", hashSecret(token))
    .where("expiresAt", ">", ctx.now())
    .executeTakeFirst();
  if (!link || !ctx.settings.auth.firstAdminLink || (await hasAdmin(ctx, ctx.directDb))) throw deadLink();
}

interface FirstAdmin {
  token: string;
  email: string;
  password?: string | undefined;
}

/** Anyone could have registered the address, so its account must be shown to be theirs: by its password, or its session. */
async function proveAccount(
  ctx: AuthContext,
  account: User & { hash: string | null },
  password = "",
): Promise<void> {
  const { id: userId, hash, active } = account;
  const proved =
    hash && ctx.settings.auth.passwords
      ? await tryPassword(ctx, { userId, hash }, password)
      : ctx.caller?.user.id === userId;
  if (proved && active) return;
  const message =
    hash && ctx.settings.auth.passwords
      ? "This email has an account. Give its password to make it the admin"
      : "This email has an account with no password. Sign in to it first, then open this link again";
  throw invalidInput([
    { path: ctx.settings.auth.passwords ? "password" : "email", code: "wrong_password", message },
  ]);
}

/**
 * Makes a new or an existing account the admin, and ends every link. Of racing uses, of one link or of several, one
 * succeeds.
 */
export async function useFirstAdminLink(
  ctx: AuthContext,
  { token, email, password }: FirstAdmin,
): Promise<User> {
  await checkFirstAdminLink(ctx, token);
  const account = await findByIdentifier(ctx.directDb, email);
  if (account) await proveAccount(ctx, account, password);
  const passwordHash =
    !account && ctx.settings.auth.passwords ? await hashNewPassword(ctx, password ?? "") : undefined;
  if (!(await claimFirstAdmin(ctx))) throw deadLink();
  await linksDb(ctx.db).deleteFrom("auth_first_admin_links").execute();
  const admin = account
    ? await markVerified(ctx, await setRole(ctx, { id: account.id, role: "admin" }), true)
    : await insertUser(ctx, { email, passwordHash, role: "admin", emailVerifiedAt: ctx.now() });
  await audit(ctx, "first_admin.created", { actorId: admin.id });
  return admin;
}
