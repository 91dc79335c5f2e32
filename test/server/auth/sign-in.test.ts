import { sql } from "kysely";
import { URI } from "otpauth";
import { describe, expect, it } from "vitest";
import { isImportableHash } from "../../../server/auth/passwords/formats.js";
import { failure, movableClock, serveForFile } from "../../support/apps.js";
import { app, auditOf, bearer, clientWith } from "./calls.js";

const clock = movableClock();
const server = await serveForFile(app, {
  clock: clock.now,
  env: { RATE_LIMIT__ENABLED: "true", TRUST_PROXY: "true" },
});

let addresses = 0;
/** A client that the proxy says is at an address not seen before. */
const fromNewAddress = (headers = {}) =>
  clientWith(server, { "x-forwarded-for": `198.51.100.${++addresses}`, ...headers });

async function account() {
  const made = await server.signIn();
  const right = { identifier: made.user.email, password: made.password };
  return { ...made, right, wrong: { ...right, password: "not the password" }, from: fromNewAddress() };
}

const repeat = <T>(times: number, call: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: times }, (_, index) => call(index)));
const statuses = async (times: number, call: (index: number) => Promise<unknown>) =>
  (await repeat(times, (index) => failure(call(index)))).map((problem) => problem.status).sort();
const some = (count: number, status: number): number[] => Array(count).fill(status);

describe("wrong passwords", () => {
  it("stop one address at an account after five, also in a batch, for 15 minutes", async () => {
    const { user, right, wrong, from } = await account();
    expect(await statuses(7, () => from.auth.token.mutate(wrong))).toEqual([...some(5, 401), 429, 429]);
    const refused = await fetch(`${server.url}/trpc/auth.login`, {
      method: "POST",
      headers: { "content-type": "application/json", "x-forwarded-for": `198.51.100.${addresses}` },
      body: JSON.stringify(right),
    });
    expect(refused.status).toBe(429);
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(800);
    await fromNewAddress().auth.token.mutate(right);
    clock.advance(901);
    await from.auth.token.mutate(right);
    expect(await auditOf(server, user.id)).toEqual([
      ...Array(5).fill("auth.sign_in_failed wrong_password"),
      "auth.signed_in",
      "auth.signed_in",
    ]);
  });

  it("cannot slip past in parallel, and count alike for an account that does not exist", async () => {
    const { wrong, right } = await account();
    for (const identifier of [wrong.identifier, "nobody@example.com"]) {
      const address = { "x-forwarded-for": `198.51.100.${++addresses}` };
      const spelled = (index: number) => (index % 2 ? identifier.toUpperCase() : identifier);
      const call = (index: number) =>
        clientWith(server, address).auth.token.mutate({ ...wrong, identifier: spelled(index) });
      expect(await statuses(9, call)).toEqual([...some(5, 401), ...some(4, 429)]);
    }
    const address = { "x-forwarded-for": `198.51.100.${++addresses}` };
    expect(await repeat(8, () => clientWith(server, address).auth.token.mutate(right))).toHaveLength(8);
  });

  it("from many addresses stop strangers, and not an address that has signed in before", async () => {
    const { right, wrong, from: home } = await account();
    await home.auth.token.mutate(right);
    expect(await statuses(21, () => fromNewAddress().auth.token.mutate(wrong))).toEqual([
      ...some(20, 401),
      429,
    ]);
    expect((await failure(fromNewAddress().auth.token.mutate(right))).status).toBe(429);
    await home.auth.token.mutate(right);
  });

  it("at many accounts stop the address", async () => {
    const { right, from } = await account();
    expect(
      await statuses(50, (index) => from.auth.token.mutate({ identifier: `user${index}`, password: "x" })),
    ).toEqual(some(50, 401));
    expect((await failure(from.auth.token.mutate(right))).status).toBe(429);
  });

  it("at an office do not stop a user who has signed in there before", async () => {
    const { right, wrong, from: office } = await account();
    await office.auth.token.mutate(right);
    await statuses(50, (index) => office.auth.token.mutate({ identifier: `user${index}`, password: "x" }));
    expect((await failure(office.auth.token.mutate((await account()).right))).status).toBe(429);
    await office.auth.token.mutate(right);
    expect(await statuses(6, () => office.auth.token.mutate(wrong))).toEqual([...some(5, 401), 429]);
  });

  it("are all that counts when 80 sign in at once from one address", async () => {
    const users = await repeat(80, () => server.signIn());
    const address = { "x-forwarded-for": `198.51.100.${++addresses}` };
    const signIn = ({ user, password }: (typeof users)[number]) =>
      clientWith(server, address).auth.token.mutate({ identifier: user.email, password });
    expect(await Promise.all(users.map(signIn))).toHaveLength(80);
  });

  it("count when they confirm a change too", async () => {
    const { headers, right } = await account();
    const from = fromNewAddress(headers);
    expect(await statuses(6, () => from.account.delete.mutate({ password: "x" }))).toEqual([
      ...some(5, 403),
      429,
    ]);
    expect((await failure(from.auth.token.mutate(right))).status).toBe(429);
  });
});

it("limits registration by address, where a taken email counts and a mistake in the form does not", async () => {
  const { from, user, password } = await account();
  const mistakes = [{ password: "short" }, { password: "passwordpassword" }, { email: "nobody" }];
  const register = (fields: object) => from.auth.register.mutate({ email: user.email, password, ...fields });
  expect(await statuses(21, (index) => register(mistakes[index % 3]))).toEqual(some(21, 422));
  expect(await statuses(21, () => register({}))).toEqual([...some(20, 409), 429]);
});

describe("a second factor", () => {
  async function enrolled() {
    const made = await account();
    const { uri, secret } = await made.client.account.secondFactor.enrol.mutate({ password: made.password });
    const codeNow = () => URI.parse(uri).generate({ timestamp: clock.now().getTime() } as never);
    const early = await made.from.auth.token.mutate(made.right);
    const { recoveryCodes } = await made.client.account.secondFactor.confirm.mutate({ code: codeNow() });
    clock.advance(30);
    return { ...made, secret, codeNow, recoveryCodes, early };
  }

  it("is asked for at every sign-in once it is confirmed, which ends other sessions", async () => {
    const { user, from, right, wrong, early, codeNow } = await enrolled();
    expect((await failure(clientWith(server, bearer(early.accessToken)).account.me.query())).status).toBe(
      401,
    );
    expect((await failure(from.auth.token.mutate(right))).code).toBe("second_factor_required");
    expect((await failure(from.auth.login.mutate(right))).code).toBe("second_factor_required");
    expect((await failure(from.auth.login.mutate({ ...wrong, code: codeNow() }))).code).toBe(
      "invalid_credentials",
    );
    expect((await from.auth.login.mutate({ ...right, code: codeNow() })).id).toBe(user.id);
  });

  it("takes a code once, also in parallel, and not when it is old", async () => {
    const { from, right, codeNow, recoveryCodes } = await enrolled();
    for (const code of [codeNow(), recoveryCodes[0]?.toLowerCase()]) {
      const tries = await Promise.allSettled(
        [1, 2].map(() => fromNewAddress().auth.token.mutate({ ...right, code })),
      );
      expect(tries.map((tried) => tried.status).sort()).toEqual(["fulfilled", "rejected"]);
    }
    clock.advance(30);
    const old = codeNow();
    clock.advance(61);
    expect(await failure(from.auth.token.mutate({ ...right, code: old }))).toMatchObject({
      status: 401,
      errors: [{ path: "code" }],
    });
  });

  it("limits wrong codes from any address, and still takes a recovery code", async () => {
    const { user, client, from, right, codeNow, recoveryCodes } = await enrolled();
    const call = () => fromNewAddress().auth.token.mutate({ ...right, code: "12345" });
    expect(await statuses(7, call)).toEqual([...some(5, 401), 429, 429]);
    expect((await failure(from.auth.token.mutate({ ...right, code: codeNow() }))).status).toBe(429);
    await from.auth.token.mutate({ ...right, code: recoveryCodes[0] });
    expect(await client.account.secondFactor.status.query()).toEqual({ enabled: true, recoveryCodesLeft: 9 });
    expect(await auditOf(server, user.id)).toEqual(
      expect.arrayContaining([
        "second_factor.enabled",
        "auth.sign_in_failed wrong_code",
        "second_factor.recovery_code_used",
      ]),
    );
  });

  it("stores neither its secret nor its recovery codes as they are", async () => {
    const { secret, recoveryCodes } = await enrolled();
    const { rows } =
      await sql`select f::text from auth_second_factors f union all select c::text from auth_recovery_codes c`.execute(
        server.db,
      );
    expect(new Set(recoveryCodes).size).toBe(10);
    for (const text of [secret, ...recoveryCodes, ...recoveryCodes.map((code) => code.replaceAll("-", ""))])
      expect(JSON.stringify([rows, server.logs])).not.toContain(text);
  });

  it("is changed only with the password and a code", async () => {
    const { client, from, right, password, codeNow, recoveryCodes } = await enrolled();
    const { enrol, confirm, disable, newRecoveryCodes } = client.account.secondFactor;
    expect((await failure(enrol.mutate({ password }))).status).toBe(409);
    expect((await failure(confirm.mutate({ code: codeNow() }))).status).toBe(409);
    expect((await failure(disable.mutate({ password: "x", code: codeNow() }))).code).toBe("wrong_password");
    const fresh = await newRecoveryCodes.mutate({ password, code: codeNow() });
    expect((await failure(disable.mutate({ password, code: recoveryCodes[0] ?? "" }))).code).toBe(
      "wrong_code",
    );
    await disable.mutate({ password, code: fresh.recoveryCodes[0] ?? "" });
    await from.auth.token.mutate(right);

    await enrol.mutate({ password });
    expect((await failure(confirm.mutate({ code: "nonsense" }))).code).toBe("wrong_code");
    expect(await client.account.secondFactor.status.query()).toEqual({
      enabled: false,
      recoveryCodesLeft: 0,
    });
  });
});

it("confirms a change by a recent sign-in only for a user with no password", async () => {
  const { user, client } = await server.signIn();
  const { enrol } = client.account.secondFactor;
  expect(await failure(enrol.mutate({}))).toMatchObject({ errors: [{ path: "password" }] });
  await sql`delete from auth_passwords where "userId" = ${user.id}`.execute(server.db);
  await enrol.mutate({});
  clock.advance(901);
  expect((await failure(enrol.mutate({}))).code).toBe("recent_sign_in_required");
});

it.each(["1QAZ2wsx3edc", "passwordpassword", "aaaaaaaaaaaa"])(
  "refuses the common password %s",
  async (password) => {
    const problem = await failure(
      fromNewAddress().auth.register.mutate({ email: "b@example.com", password }),
    );
    expect(problem.errors).toMatchObject([{ path: "password", code: "too_common" }]);
  },
);

describe("an imported hash", () => {
  const long = "pässwörd ".repeat(12);
  // The bcrypt hashes were made by passlib 1.7.4. The Argon2 ones are the reference implementation's test vectors.
  it.each([
    ["$2b$04$HYcqTaKObwlOvHxML9IBHe5moeukm/UBoYI9rKb6O59dscKt8Htge", "short"],
    ["$2a$04$ul0CEfvICiU6Dqp5KeDbOOIGWAdeJGNmPvF.Mjd6yqhTgnbx26HIq", "short"],
    ["$2y$04$PsBkDTcxD2m3yYFaothRp.PTHZRLu0p2Ch0KWZRtSA3Tr7NEtugJ2", "short"],
    ["$2b$04$LvveAPfNk5emQDgLF5WYu.I05lyr50l0ZL27C8kZZZiZGWGVAFJWe", long],
    ["$bcrypt-sha256$v=2,t=2b,r=4$sU3N0LoL.sUoUuD1NnYFuu$Hw/4O3objse9qch6/Effa/Jj8eSCAMy", long],
    ["$bcrypt-sha256$2b,4$Qf3MjYx7E9X9z9Uv7UmRGe$lb3yO.FtFudQm568nwbNEAmS2pGLEXS", long],
    ["$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4", "password"],
    ["$argon2i$v=19$m=256,t=2,p=2$c29tZXNhbHQ$T/XOJ2mh1/TIpJHfCdQan76Q5esCFVoT5MAeIM1Oq2E", "password"],
    ["$argon2i$m=65536,t=2,p=1$c29tZXNhbHQ$9sTbSlTio3Biev89thdrlKKiCaYsjjYVJxGAL3swxpQ", "password"],
    // As passlib 1.7.4 writes them by default.
    [
      "$argon2id$v=19$m=102400,t=2,p=8$CYFwjvE+J2QsxRhDiJHSmg$zq2aQcVirnymdvG675E1CA",
      "pässwörd from passlib",
    ],
    // By passlib too, of the longest password that it takes.
    ["$argon2id$v=19$m=256,t=2,p=1$f6+V8v4/hxBCKGVsTUlJKQ$na8u126OL6OAEl5sKnxL+A", "k1".repeat(2048)],
  ])("%s signs in with the old password, and is replaced", async (hash, password) => {
    const { user, from } = await account();
    const identifier = user.email;
    expect(isImportableHash(hash)).toBe(true);
    await sql`update auth_passwords set hash = ${hash} where "userId" = ${user.id}`.execute(server.db);
    expect(
      (await failure(from.auth.token.mutate({ identifier, password: `x${password.slice(1)}` }))).status,
    ).toBe(401);
    await repeat(2, () => fromNewAddress().auth.token.mutate({ identifier, password }));
    const { rows } = await sql`select hash from auth_passwords where "userId" = ${user.id}`.execute(
      server.db,
    );
    expect(rows).toEqual([{ hash: expect.stringContaining("$argon2id$v=19$m=19456,t=2,p=1$") }]);
  });

  it.each([
    "",
    "plain text",
    "$2b$31$HYcqTaKObwlOvHxML9IBHe5moeukm/UBoYI9rKb6O59dscKt8Htge",
    "$2b$04$HYcqTaKObwlOvHxML9IBHe5moeukm",
    "$argon2id$v=19$m=4194304,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4",
    "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi",
  ])("is not %j", (hash) => {
    expect(isImportableHash(hash)).toBe(false);
  });
});
