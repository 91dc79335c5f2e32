// A sign-in ends with two secrets: the verifier, which only its starter has, and the ticket, which only the
// browser that came back from the provider has. That ties it to one browser with no cookie, so on any site.

import type { z } from "zod";
import type { outsideSchemas } from "../../../shared/api/oidc.js";
import { AppError } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import { consoleUrls } from "../../api/pages/console-url.js";
import { endPage } from "../../api/pages/page.js";
import { scheduledJob } from "../../features/jobs/job.js";
import type { ScheduledJob } from "../../kernel/define/job.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { after } from "../../platform/time.js";
import type { AuthContext } from "../store/context.js";
import { oidcErrors } from "./errors.js";
import { explainFailure } from "./failures.js";
import { type Checks, providers } from "./providers.js";
import type { OidcSettings } from "./settings.js";
import { oidcDb, type Profile } from "./tables.js";

const STATE_SECONDS = 600;
/** Long enough to fetch a second factor's code. */
const TICKET_SECONDS = 300;
/** OAuth's word for it, and Apple's. */
const CANCELLED = ["access_denied", "user_cancelled_authorize"];
const START_AGAIN = "This sign-in has expired or has been used. Start again.";

export interface Proof {
  ticket: string;
  verifier: string;
}

/** A profile, with the name of the provider that gave it. */
export type Arrival = Profile & { provider: string };

/** Derived from the state, so the database holds nothing that redeems a code. */
function checksOf({ vault, publicUrl }: AuthContext, provider: string, state: string): Checks {
  return {
    redirectUri: `${publicUrl}/auth/outside/${provider}/callback`,
    state,
    nonce: vault.sign("outside.nonce", state),
    codeVerifier: vault.sign("outside.codeVerifier", state),
  };
}

function logFailure({ log }: AuthContext, provider: string, err: unknown): undefined {
  log.warn({ err, provider }, `Signing in with ${provider} failed. ${explainFailure(provider, err)}`);
}

export async function startFlow(
  ctx: AuthContext,
  input: z.output<typeof outsideSchemas.start>,
): Promise<z.input<typeof outsideSchemas.started>> {
  const provider = (await ctx.use(providers)).get(input.provider);
  if (!provider)
    throw new AppError("not_found", "There is no such provider. auth.outside.providers lists them.");
  const { returnUrls } = (ctx.settings as typeof ctx.settings & OidcSettings).outside;
  const returnTo = [...returnUrls, ...consoleUrls(ctx)].find(
    (listed) => listed === (input.returnTo ?? listed),
  );
  if (!returnTo)
    throw invalidInput([
      { path: "returnTo", code: "invalid_value", message: "Must be one of OUTSIDE__RETURN_URLS" },
    ]);
  const [state, verifier] = [newSecret(), newSecret()];
  const url = await provider.authorizationUrl(checksOf(ctx, provider.name, state)).catch((error) => {
    logFailure(ctx, provider.name, error.cause ?? error);
    throw error;
  });
  await oidcDb(ctx.db)
    .insertInto("auth_outside_flows")
    .values({
      verifierHash: hashSecret(verifier),
      stateHash: hashSecret(state),
      provider: provider.name,
      returnTo,
      expiresAt: after(ctx.now(), STATE_SECONDS),
    })
    .execute();
  return { url, verifier };
}

/** Takes the provider's answer, and sends the browser on with a ticket or an error. It signs nobody in. */
export async function receiveAnswer(
  ctx: AuthContext,
  name: string,
  answer: URLSearchParams,
): Promise<Response> {
  const flows = oidcDb(ctx.directDb).updateTable("auth_outside_flows");
  const state = answer.get("state") ?? "";
  const flow = await flows
    .set({ stateHash: null })
    .where("stateHash", "=", hashSecret(state))
    .where("provider", "=", name)
    .where("expiresAt", ">", ctx.now())
    .returning(["verifierHash", "returnTo"])
    .executeTakeFirst();
  const provider = (await ctx.use(providers)).get(name);
  if (!flow || !provider) return endPage(ctx, "Sign in", START_AGAIN, 400);

  // A fragment reaches no server's log and no Referer.
  const back = (fragment: string): Response => Response.redirect(`${flow.returnTo}#${fragment}`, 303);
  if (CANCELLED.includes(answer.get("error") ?? "")) return back("error=access_denied");
  const profile = await provider
    .profile(answer, checksOf(ctx, name, state))
    .catch((error) => logFailure(ctx, name, error));
  if (!profile) return back("error=provider_error");
  const ticket = newSecret();
  await flows
    .set({ ticketHash: hashSecret(ticket), profile, expiresAt: after(ctx.now(), TICKET_SECONDS) })
    .where("verifierHash", "=", flow.verifierHash)
    .execute();
  return back(`ticket=${ticket}`);
}

/** Who came back from the provider. The ticket is not used up, and no transaction is opened. */
export async function readTicket(ctx: AuthContext, { ticket, verifier }: Proof): Promise<Arrival> {
  const flow = await oidcDb(ctx.directDb)
    .selectFrom("auth_outside_flows")
    .select(["provider", "profile"])
    .where("verifierHash", "=", hashSecret(verifier))
    .where("ticketHash", "=", hashSecret(ticket))
    .where("expiresAt", ">", ctx.now())
    .executeTakeFirst();
  if (!flow?.profile) throw invalidTicket();
  return { ...flow.profile, provider: flow.provider };
}

/** Of two racing uses of a ticket, one fails. */
export async function spendTicket(ctx: AuthContext, { verifier }: Proof): Promise<void> {
  const spent = await oidcDb(ctx.db)
    .deleteFrom("auth_outside_flows")
    .where("verifierHash", "=", hashSecret(verifier))
    .executeTakeFirst();
  if (spent.numDeletedRows === 0n) throw invalidTicket();
}

export function invalidTicket(): AppError {
  return new AppError(oidcErrors.invalid_ticket, START_AGAIN);
}

export const sweepFlows: ScheduledJob = scheduledJob({
  name: "mortise:outside.sweep",
  every: 3600,
  run: ({ db, now }: AuthContext) =>
    oidcDb(db).deleteFrom("auth_outside_flows").where("expiresAt", "<", now()).execute(),
});
