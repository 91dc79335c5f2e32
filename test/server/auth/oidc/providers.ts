import { createHash, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import { afterAll } from "vitest";

export interface Person {
  sub: string;
  email?: string;
  email_verified?: boolean | string;
  xms_edov?: boolean;
  /** What the ID token leaves to userinfo. */
  notInIdToken?: string;
  name?: string;
  hd?: string;
}

/** Who is at the keyboard. With nobody, the provider's sign-in is cancelled. */
export const visitor: { person?: Person } = {};

export async function listen(handle: RequestListener) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  afterAll(() => void server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** A real provider. It answers 503 until `open` registers its clients, by id and redirect address. */
export async function openIdProvider() {
  let provider: Provider | undefined;
  const issuer = await listen(async (request, response) => {
    if (!provider) return void response.writeHead(503).end();
    // A second issuer, whose name ends in a slash as Auth0's does.
    if (request.url?.startsWith("/tenant/"))
      return void response
        .setHeader("content-type", "application/json")
        .end(JSON.stringify({ issuer: `${issuer}/tenant/` }));
    if (!request.url?.startsWith("/interaction/")) return provider.callback()(request, response);
    const { params } = await provider.interactionDetails(request, response);
    if (!visitor.person) return provider.interactionFinished(request, response, { error: "access_denied" });
    const accountId = visitor.person.sub;
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  });
  function open(clients: Record<string, string>) {
    provider = new Provider(issuer, {
      clients: Object.entries(clients).map(([id, uri]) => ({
        client_id: id,
        client_secret: "s3cret",
        redirect_uris: [uri],
      })),
      claims: { email: ["email", "email_verified", "xms_edov", "hd"], profile: ["name"] },
      conformIdTokenClaims: false,
      pkce: { required: () => true },
      features: { devInteractions: { enabled: false } },
      ttl: { AccessToken: 60, Grant: 60, IdToken: 60, Interaction: 60, Session: 60 },
      findAccount: (_: unknown, accountId: string) => ({
        accountId,
        claims: (use: string) => ({
          ...visitor.person,
          ...(use === "id_token" && { [visitor.person?.notInIdToken ?? "email"]: undefined }),
        }),
      }),
    });
  }
  return { issuer, open };
}

/** GitHub's web flow: no ID token, `iss` in the answer, and a refusal of the code sent with status 200. */
export async function githubMock() {
  const challenges = new Map<string, string | null>();
  const origin: string = await listen(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url ?? "", origin);
    const json = (body: unknown) =>
      response.setHeader("content-type", "application/json").end(JSON.stringify(body));
    if (pathname === "/login/oauth/authorize") {
      const code = randomUUID();
      challenges.set(code, query.get("code_challenge"));
      const answer = new URLSearchParams({
        code,
        state: query.get("state") ?? "",
        iss: `${origin}/login/oauth`,
      });
      return response.writeHead(302, { location: `${query.get("redirect_uri")}?${answer}` }).end();
    }
    if (pathname === "/login/oauth/access_token") {
      const form = Object.fromEntries(new URLSearchParams(await text(request)));
      const challenge = createHash("sha256").update(form.code_verifier).digest("base64url");
      const good = form.client_secret === "s3cret" && challenges.get(form.code) === challenge;
      return json(
        good
          ? { access_token: "gho_1", token_type: "bearer", scope: "user:email" }
          : { error: "bad_verification_code" },
      );
    }
    if (request.headers.authorization !== "Bearer gho_1") return response.writeHead(401).end();
    const { sub, name = null, email, email_verified: verified } = visitor.person as Person;
    if (pathname === "/api/v3/user")
      return json({ id: Number(sub), login: "octo", name, email: "public@example.com" });
    return json([
      { email: "other@example.com", primary: false, verified: true },
      { email, primary: true, verified },
    ]);
  });
  return `${origin}/login/oauth`;
}

/** Follows redirects with cookies, as a browser would, until one leaves `url`'s provider. */
export async function visit(url: string) {
  const cookies = new Map<string, string>();
  let next = new URL(url);
  while (next.origin === new URL(url).origin) {
    const reply = await fetch(next, {
      redirect: "manual",
      headers: { cookie: [...cookies.values()].join("; ") },
    });
    for (const cookie of reply.headers.getSetCookie())
      cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
    const location = reply.headers.get("location");
    if (!location) throw new Error(`The provider answered ${reply.status}: ${await reply.text()}`);
    next = new URL(location, next);
  }
  return next;
}
