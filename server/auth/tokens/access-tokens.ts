import { randomUUID } from "node:crypto";
import { decodeJwt, errors, jwtVerify, SignJWT } from "jose";
import { AppError } from "../../../shared/errors.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import type { ServiceContext } from "../../kernel/define/module.js";
import type { AnyDb } from "../../platform/db/database.js";
import type { AuthDb } from "../store/tables.js";
import { ALGORITHM, KeyRing } from "./signing-keys.js";

/** RFC 9068's type for an access token, so that no other JWT of ours can pass for one. */
const TYPE = "at+jwt";
const MAX_REMEMBERED = 10_000;
// The last character of a signature has four spare bits. Only the spelling with zeros there is ours.
const SHAPE = /^[\w-]+\.[\w-]+\.[\w-]{85}[AQgw]$/;

interface Claims {
  /** The hash of the session's secret. */
  sid: string;
  exp: number;
  /** How many refreshes came before it, if any did. */
  gen?: number | undefined;
}

/** What a token says of its session, and what the app adds. */
interface Contents {
  userId: string;
  sid: string;
  generation: number;
  scopes: string[] | null;
  appClaims: object | undefined;
}

export function invalidToken(): AppError {
  return new AppError("invalid_token", "The token is not valid, or its session has ended. Sign in again.");
}

function expiredToken(): AppError {
  return new AppError("token_expired", "The access token has expired. Get a new one with auth.refresh.");
}

class AccessTokens {
  readonly #app: ServiceContext;
  readonly #keys: KeyRing;
  // A signature is the costliest part of a call, and its verdict never changes. The session's does.
  readonly #verified = new Map<string, Claims>();

  constructor(app: ServiceContext) {
    this.#app = app;
    this.#keys = new KeyRing(app.vault);
  }

  async sign(db: AuthDb, { userId, sid, generation, scopes, appClaims }: Contents): Promise<string> {
    const { settings, publicUrl, now } = this.#app;
    const { kid, key } = await this.#keys.signingKey(db);
    const issuedAt = Math.floor(now().getTime() / 1000);
    // `scope` is for other services. Here the session's row decides.
    return new SignJWT({
      ...appClaims,
      nbf: undefined,
      sid,
      gen: generation || undefined,
      scope: scopes?.join(" "),
    })
      .setProtectedHeader({ alg: ALGORITHM, typ: TYPE, kid })
      .setSubject(userId)
      .setIssuer(publicUrl)
      .setAudience(settings.auth.audience)
      .setIssuedAt(issuedAt)
      .setExpirationTime(issuedAt + settings.auth.accessTokenTtl)
      .setJti(randomUUID())
      .sign(key);
  }

  /** Gives the claims of a token that we signed and that has not expired. */
  async verify(token: string): Promise<Claims> {
    const claims = this.#verified.get(token) ?? (await this.#verifySignature(token));
    if (claims.exp * 1000 <= this.#app.now().getTime()) throw expiredToken();
    return claims;
  }

  /** A client that slept through a rotation must still be told to refresh. Either way the token is refused. */
  #ofUnknownKey(token: string): AppError {
    const { exp } = decodeJwt(token);
    return typeof exp === "number" && exp * 1000 <= this.#app.now().getTime()
      ? expiredToken()
      : invalidToken();
  }

  async #verifySignature(token: string): Promise<Claims> {
    if (!SHAPE.test(token)) throw invalidToken();
    const { db, settings, now } = this.#app;
    const { payload } = await jwtVerify<Claims>(
      token,
      async ({ kid = "" }) =>
        (await this.#keys.verifyingKey(db as AnyDb, this.#app, kid)) ??
        Promise.reject(this.#ofUnknownKey(token)),
      {
        algorithms: [ALGORITHM],
        typ: TYPE,
        // Without PUBLIC_URL the issuer follows the port, and a new port should sign nobody out.
        issuer: settings.publicUrl,
        audience: settings.auth.audience,
        requiredClaims: ["sid", "exp"],
        currentDate: now(),
      },
    ).catch((error) => {
      if (error instanceof errors.JWTExpired) throw expiredToken();
      throw error instanceof errors.JOSEError ? invalidToken() : error;
    });

    const [oldest] = this.#verified.keys();
    if (oldest && this.#verified.size >= MAX_REMEMBERED) this.#verified.delete(oldest);
    const claims = { sid: payload.sid, exp: payload.exp, gen: payload.gen };
    this.#verified.set(token, claims);
    return claims;
  }
}

export const accessTokens: Dependency<AccessTokens> = service((app) => new AccessTokens(app));
