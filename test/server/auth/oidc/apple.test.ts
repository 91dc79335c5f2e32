import { generateKeyPairSync, randomUUID } from "node:crypto";
import { text } from "node:stream/consumers";
import { exportJWK, generateKeyPair, jwtVerify, SignJWT } from "jose";
import { createApp, loadSettings } from "mortise/server";
import { expect, test } from "vitest";
import { serveForFile } from "../../../support/apps.js";
import { listen } from "./providers.js";

const CLIENT = "com.example.web";
const SIX_MONTHS = 15_777_000;
const newTeamKey = () => generateKeyPairSync("ec", { namedCurve: "P-256" });
const [team, signing] = [newTeamKey(), await generateKeyPair("RS256")];
const grants = new Map<string, object>();

/** Apple's token endpoint takes a signed secret in the form. There is no userinfo, and the ID token has no name. */
const issuer: string = await listen(async (request, response) => {
  const json = (body: object, status = 200) =>
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  if (request.url === "/.well-known/openid-configuration")
    return json({
      issuer,
      authorization_endpoint: `${issuer}/auth/authorize`,
      token_endpoint: `${issuer}/auth/token`,
      jwks_uri: `${issuer}/auth/keys`,
      id_token_signing_alg_values_supported: ["RS256"],
      token_endpoint_auth_methods_supported: ["client_secret_post"],
    });
  if (request.url === "/auth/keys")
    return json({ keys: [{ ...(await exportJWK(signing.publicKey)), kid: "a" }] });
  const form = Object.fromEntries(new URLSearchParams(await text(request)));
  const expected = { algorithms: ["ES256"], issuer: "TEAM123456", subject: form.client_id, audience: issuer };
  const secret = await jwtVerify(form.client_secret, team.publicKey, expected).catch(() => undefined);
  if (
    secret?.protectedHeader.kid !== "KEY1234567" ||
    !(secret.payload.exp - secret.payload.iat <= SIX_MONTHS)
  )
    return json({ error: "invalid_client" }, 400);
  if (!grants.has(form.code)) return json({ error: "invalid_grant" }, 400);
  const idToken = await new SignJWT({ iss: issuer, aud: CLIENT, ...grants.get(form.code) })
    .setProtectedHeader({ alg: "RS256", kid: "a" })
    .setIssuedAt()
    .setExpirationTime("10m")
    .sign(signing.privateKey);
  return json({ access_token: "a1", token_type: "Bearer", expires_in: 3600, id_token: idToken });
});

const settingsOf = (name: string, { privateKey } = team) => ({
  [`OIDC__${name}__ISSUER`]: issuer,
  [`OIDC__${name}__CLIENT_ID`]: CLIENT,
  [`OIDC__${name}__TEAM_ID`]: "TEAM123456",
  [`OIDC__${name}__KEY_ID`]: "KEY1234567",
  [`OIDC__${name}__PRIVATE_KEY`]: String(privateKey.export({ type: "pkcs8", format: "pem" })).replaceAll(
    "\n",
    "\\n",
  ),
});
const app = createApp({ modules: [] });
const served = await serveForFile(app, {
  env: { ...settingsOf("APPLE"), ...settingsOf("WRONG", newTeamKey()) },
});
const { outside } = served.client.auth;

/** Posts Apple's form from its own origin, as the browser does, and gives what the app's page gets. */
async function answer(claims: object, fields: Record<string, string> = {}, provider = "apple") {
  const { url, verifier } = await outside.start.mutate({ provider });
  const asked = Object.fromEntries(new URL(url).searchParams);
  expect(asked).toMatchObject({ client_id: CLIENT, response_mode: "form_post", scope: "name email" });
  const code = randomUUID();
  grants.set(code, { ...claims, nonce: asked.nonce });
  const reply = await fetch(asked.redirect_uri, {
    method: "POST",
    redirect: "manual",
    headers: { origin: issuer, cookie: "mortise_session=old" },
    body: new URLSearchParams({ code, state: asked.state, ...fields }),
  });
  expect(reply.status).toBe(303);
  const fragment = new URL(reply.headers.get("location")).hash.slice(1);
  return { ...Object.fromEntries(new URLSearchParams(fragment)), verifier };
}

test("the first sign-in takes the name from the form, and the email only from the ID token", async () => {
  const claims = { sub: "001.a", email: "x1@privaterelay.appleid.com", email_verified: "true" };
  const user = JSON.stringify({
    name: { firstName: "Ada", lastName: "Lovelace" },
    email: "other@example.com",
  });
  const first = await outside.login.mutate(await answer(claims, { user }));
  expect(first).toMatchObject({
    email: claims.email,
    name: "Ada Lovelace",
    emailVerifiedAt: expect.any(String),
  });
  expect((await outside.login.mutate(await answer(claims, { user: "{" }))).id).toBe(first.id);
  expect(await outside.providers.query()).toContainEqual({ name: "apple", label: "Apple" });
});

test("cancelling and a wrong key come back as errors", async () => {
  expect(await answer({}, { error: "user_cancelled_authorize" })).toMatchObject({ error: "access_denied" });
  expect(await answer({ sub: "001.b" }, {}, "wrong")).toMatchObject({ error: "provider_error" });
  expect(JSON.stringify(served.logs)).toMatch(/invalid_client.*PRIVATE_KEY/);
});

test.each([
  [{ OIDC__APPLE__CLIENT_ID: CLIENT }, "OIDC__APPLE__TEAM_ID"],
  [{ ...settingsOf("APPLE"), OIDC__APPLE__PRIVATE_KEY: "AuthKey.p8" }, "the text of the .p8 file"],
  [{ ...settingsOf("APPLE"), OIDC__APPLE__ISSUER: "apple" }, "OIDC__APPLE__ISSUER"],
  [{ OIDC__GOOGLE__CLIENT_ID: CLIENT }, "OIDC__GOOGLE__CLIENT_SECRET"],
])("missing or wrong settings are named (%#)", (env, message) => {
  expect(() => loadSettings(app.settingsSchema, { env, envFile: false })).toThrow(message);
});
