import { type Kysely, sql } from "kysely";
import { AppError } from "../../../shared/errors.js";
import { audit } from "../../features/audit/audit.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import type { Migrations } from "../../platform/db/migrate.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { after } from "../../platform/time.js";
import { hashNewPassword } from "../passwords/passwords.js";
import { recoveryErrors } from "../recovery/context.js";
import type { AuthContext } from "../store/context.js";
import { createUser, refuseTaken } from "../users/users.js";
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

/** Creates the admin and ends every link. Of racing uses, of one link or of several, one succeeds. */
export async function useFirstAdminLink(
  ctx: AuthContext,
  { token, email, password }: { token: string; email: string; password: string },
): Promise<UserRecord> {
  await checkFirstAdminLink(ctx, token);
  const passwordHash = await hashNewPassword(ctx, password);
  if (!(await claimFirstAdmin(ctx))) throw deadLink();
  await refuseTaken(ctx.db, email);
  await linksDb(ctx.db).deleteFrom("auth_first_admin_links").execute();
  const admin = await createUser(ctx, { email, passwordHash, role: "admin", emailVerifiedAt: ctx.now() });
  await audit(ctx, "first_admin.created", { actorId: admin.id });
  return admin;
}
