import { sql } from "kysely";
import { DEFAULT_ROLE } from "../../kernel/identity/roles.js";
import { placeholderEmail } from "../mails/account-mail.js";
import type { Arrival } from "../oidc/flows.js";
import { linkIdentity, ownerOf } from "../oidc/identities.js";
import { oidcDb } from "../oidc/tables.js";
import { signUpVerified } from "../recovery/invitations.js";
import { authorizeSignIn } from "../sign-in/sign-in.js";
import type { AuthContext } from "../store/context.js";
import { invalidToken } from "../tokens/access-tokens.js";
import { claimAccount } from "../users/ownership.js";
import { registrationClosed } from "../users/sign-up.js";
import { findByIdentifier, insertUser, lockUser } from "../users/users.js";

async function makeUser(ctx: AuthContext, arrival: Arrival, isTaken: boolean, invited: boolean) {
  const { email, emailVerified, name } = arrival;
  if (email && emailVerified) return signUpVerified(ctx, email, { name }, invited);
  if (!invited && ctx.settings.auth.registration === "closed") throw registrationClosed();
  return insertUser(ctx, { email: email && !isTaken ? email : placeholderEmail(), name, role: DEFAULT_ROLE });
}

/** Links an identity that is seen for the first time: to the account with its verified email, or to a new one. */
export async function admitNewcomer(ctx: AuthContext, arrival: Arrival, invited: boolean): Promise<void> {
  const { provider, issuer, subject, email, emailVerified } = arrival;
  // A page sends its first calls together. They take turns here, and the later ones find the identity linked.
  await sql`select pg_advisory_xact_lock(hashtext(${`mortise:identity ${issuer} ${subject}`}))`.execute(
    ctx.db,
  );
  if (await ownerOf(ctx.db, arrival)) return;
  const holder = email ? await findByIdentifier(ctx.db, email) : undefined;
  const joined = emailVerified ? holder : undefined;
  const { id } = joined ?? (await makeUser(ctx, arrival, Boolean(holder), invited));
  // The issuer's second factor does not open an account that has one here: anyone with the mailbox could set it up.
  const user = await authorizeSignIn(ctx, id, { method: `external:${provider}`, mailbox: joined?.email });
  if (joined && user.email !== joined.email) throw invalidToken();
  await linkIdentity(ctx, id, arrival);
}

/** Follows an issuer that has verified the account's address since the identity was linked. */
export async function noteVerified(ctx: AuthContext, userId: string, arrival: Arrival): Promise<void> {
  const user = await lockUser(ctx.db, userId);
  if (user?.email !== arrival.email || (await ownerOf(ctx.db, arrival)) !== userId) return;
  await oidcDb(ctx.db)
    .updateTable("auth_identities")
    .set({ email: user.email, emailVerified: true })
    .where("issuer", "=", arrival.issuer)
    .where("subject", "=", arrival.subject)
    .execute();
  // The mailbox's owner may have taken the identity back at the issuer, from someone who left an API key here.
  await claimAccount(ctx, user);
}
