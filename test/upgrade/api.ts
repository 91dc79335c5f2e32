import { createHmac } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { simpleParser } from "mailparser";
import { vi } from "vitest";
import { visit, visitor } from "../server/auth/oidc/providers.js";

/** Tokens and links name it, so it stays while the servers' ports change. Nothing connects to it. */
export const PUBLIC_URL = "https://app.example.com";
export const PASSWORD = "a long and unusual phrase";
export const WEBHOOK_SECRET = "what the sender and the server share";

export type Api = ReturnType<typeof connect>;

/** The server at `url`, through `generated`, the client package that a release wrote. */
export function connect(generated, url: string, dataDir: string) {
  const local = (address: string | URL) => String(address).replace(PUBLIC_URL, url);
  const client = (headers = {}) => generated.createClient({ url, headers });
  const anonymous = client();
  return {
    url,
    client,
    anonymous,
    toFormData: generated.toFormData,
    bearer: ({ accessToken }) => client({ authorization: `Bearer ${accessToken}` }),
    signIn: (name: string, code?: string) =>
      client().auth.token.mutate({ identifier: `${name}@example.com`, password: PASSWORD, code }),
    /** The code of the problem that a call fails with. */
    refusal: (call: Promise<unknown>) =>
      call.then(
        () => "no refusal",
        (error) => generated.problemOf(error)?.code,
      ),

    async deliver(webhookUrl: string, id: string, secret = WEBHOOK_SECRET) {
      const body = JSON.stringify({ id });
      const signature = createHmac("sha256", secret).update(body).digest("hex");
      const headers = { "content-type": "application/json", "x-signature": signature };
      return (await fetch(local(webhookUrl), { method: "POST", headers, body })).json();
    },

    /** Takes a sign-in that `auth.outside.start` began through the provider, to its tokens. */
    async finishOidc({ url: providerUrl, verifier }) {
      visitor.person = { sub: "olga", email: "olga@example.com", email_verified: true };
      const reply = await fetch(local(await visit(providerUrl)), { redirect: "manual" });
      const ticket = new URLSearchParams(reply.headers.get("location")?.split("#")[1]).get("ticket");
      return client().auth.outside.token.mutate({ ticket, verifier });
    },

    /** Waits for a mail to `name` with a link to `page`, and returns the link's token. */
    mailedToken: (name: string, page: string) =>
      vi.waitFor(async () => {
        const folder = join(dataDir, "mail");
        for (const file of readdirSync(folder).filter((file) => file.endsWith(".eml"))) {
          const { to, text } = await simpleParser(readFileSync(join(folder, file)));
          const token = new RegExp(`${page}\\?token=(\\S+)`).exec(text)?.[1];
          if (token && to.text === `${name}@example.com`) return token;
        }
        throw new Error(`No mail with a link to ${page} reached ${name}.`);
      }, 60_000),
  };
}
