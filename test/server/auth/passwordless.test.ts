import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { createClient } from "mortise/client";
import { createApp } from "mortise/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { failure, movableClock, serveForFile } from "../../support/apps.js";
import { takeMails } from "../../support/mailbox.js";
import { auditOf, clientWith, enrol } from "./calls.js";
import { softwarePasskey } from "./software-passkey.js";

const clock = movableClock();
const app = createApp({
  modules: [],
  mails: {
    emailCode: ({ code, language }) =>
      language === "de" ? { subject: `Ihr Code: ${code}`, body: [code] } : undefined,
  },
});
const served = await serveForFile(app, {
  clock: clock.now,
  env: {
    AUTH__EMAIL_CODE: "true",
    AUTH__PASSKEYS: "true",
    AUTH__ACCESS_TOKEN_TTL: "86400",
    JOBS__CONCURRENCY: "0",
    RATE_LIMIT__ENABLED: "true",
    RATE_LIMIT__MAIL_REQUEST__MAX: "1000",
    RATE_LIMIT__LOGIN_ADDRESS__MAX: "1000",
  },
});
const { auth } = clientWith(served);
const admin = (await served.signIn({ role: "admin" })).client.admin.users;
const codeOf = async (call: Promise<unknown>) => (await failure(call)).code;
const newEmail = () => `${randomUUID()}@example.com`;
const mailsTo = async (email: string) => (await takeMails(served)).filter(({ to }) => to === email);
const other = (code: string) => (code === "000000" ? "111111" : "000000");

async function mailedCode(email: string) {
  await auth.emailCode.send.mutate({ email });
  const mail = (await mailsTo(email)).find(({ subject }) => subject.includes("your code"));
  return { email, emailCode: mail?.subject.slice(0, 6) };
}

function setFor(changes: object) {
  const before = { ...served.settings.auth };
  Object.assign(served.settings.auth, changes);
  onTestFinished(() => void Object.assign(served.settings.auth, before));
}

async function withPasskey(owner?: Awaited<ReturnType<typeof served.signIn>>) {
  const user = owner ?? (await served.signIn());
  const device = softwarePasskey(served.url.replace("127.0.0.1", "localhost"));
  const { passkeys } = user.client.account;
  const made = device.create(await passkeys.start.mutate({ password: user.password }));
  const { id } = await passkeys.add.mutate({ credential: made, name: "Laptop" });
  const proof = async (how?: object) => ({ credential: device.get(await auth.passkey.start.mutate(), how) });
  return { ...user, id, device, made, proof };
}

describe("an email code", () => {
  test("makes a verified account, works once, and is stored keyed", async () => {
    const proof = await mailedCode(newEmail());
    const { rows } = await sql`select "codeHash" from mortise_email_codes`.execute(served.db);
    expect(rows).toEqual([{ codeHash: expect.stringMatching(/^[\w-]{43}$/) }]);
    const clients = [1, 2, 3].map(() => createClient({ url: served.url }));
    const results = await Promise.allSettled(
      clients.map((client) => client.auth.emailCode.token.mutate(proof)),
    );
    const winners = clients.filter((_, index) => results[index].status === "fulfilled");
    expect(winners).toHaveLength(1);
    const me = await winners[0].account.me.query();
    expect(me).toMatchObject({ email: proof.email, role: "user", emailVerifiedAt: expect.any(String) });
    expect(await codeOf(auth.emailCode.login.mutate(proof))).toBe("invalid_credentials");
    expect((await auth.emailCode.login.mutate(await mailedCode(proof.email))).id).toBe(me.id);
  });

  test.each<[string, (proof: { email: string; emailCode: string }) => Promise<unknown>]>([
    ["ten minutes", async () => clock.advance(601)],
    [
      "three wrong tries",
      (proof) =>
        Promise.all(
          [1, 2, 3].map(() =>
            failure(auth.emailCode.token.mutate({ ...proof, emailCode: other(proof.emailCode) })),
          ),
        ),
    ],
  ])("dies after %s", async (_, happen) => {
    const proof = await mailedCode(newEmail());
    await happen(proof);
    expect(await codeOf(auth.emailCode.token.mutate(proof))).toBe("invalid_credentials");
    onTestFinished(() => clock.advance((Date.now() - clock.now().getTime()) / 1000));
  });

  test("gives ten guesses however often it is asked for, until an admin clears them", async () => {
    const { user } = await served.signIn();
    for (let round = 0; round < 5; round++) {
      const { email, emailCode } = await mailedCode(user.email);
      for (const _ of [1, 2])
        expect(await codeOf(auth.emailCode.token.mutate({ email, emailCode: other(emailCode) }))).toBe(
          "invalid_credentials",
        );
      if (round === 4)
        expect(await codeOf(auth.emailCode.token.mutate({ email, emailCode }))).toBe("rate_limited");
    }
    expect(await codeOf(auth.emailCode.send.mutate({ email: user.email }))).toBe("rate_limited");
    await admin.clearLimits.mutate({ id: user.id });
    expect((await auth.emailCode.login.mutate(await mailedCode(user.email))).id).toBe(user.id);
  });

  test("with closed registration goes only to active users and the invited", async () => {
    setFor({ registration: "closed" });
    const [gone, invited] = [(await served.signIn()).user, newEmail()];
    const early = await mailedCode(gone.email);
    await admin.setActive.mutate({ id: gone.id, active: false });
    expect(await codeOf(auth.emailCode.token.mutate(early))).toBe("invalid_credentials");
    for (const email of [newEmail(), gone.email]) expect((await mailedCode(email)).emailCode).toBeUndefined();
    await admin.invite.mutate({ email: invited, role: "editor" });
    expect((await auth.emailCode.login.mutate(await mailedCode(invited))).role).toBe("editor");
  });

  test("is worded by the app's mails", async () => {
    const email = newEmail();
    await clientWith(served, { "accept-language": "de" }).auth.emailCode.send.mutate({ email });
    expect(await mailsTo(email)).toMatchObject([{ subject: expect.stringMatching(/^Ihr Code: \d{6}$/) }]);
  });
});

describe("a passkey", () => {
  test("is added, renamed and removed by its owner alone, and signs in once for each challenge", async () => {
    const { client, user, password, id, proof, made } = await withPasskey();
    const { passkeys } = client.account;
    expect(await codeOf(passkeys.start.mutate({ password: "not the password" }))).toBe("wrong_password");
    expect(await codeOf(passkeys.add.mutate({ credential: made }))).toBe("validation_failed");
    const [signed, phone] = [await proof(), createClient({ url: served.url })];
    await phone.auth.passkey.token.mutate(signed);
    expect((await phone.account.me.query()).id).toBe(user.id);
    expect(await codeOf(auth.passkey.token.mutate(signed))).toBe("invalid_credentials");

    const stranger = await served.signIn();
    const theirs = stranger.client.account.passkeys;
    expect(await codeOf(theirs.rename.mutate({ id, name: "Mine" }))).toBe("not_found");
    expect(await codeOf(theirs.remove.mutate({ id, password: stranger.password }))).toBe("not_found");
    await passkeys.rename.mutate({ id, name: "Desk" });
    expect(await passkeys.list.query()).toEqual([
      { id, name: "Desk", createdAt: expect.any(String), lastUsedAt: expect.any(String) },
    ]);
    await passkeys.remove.mutate({ id, password });
    expect(await codeOf(auth.passkey.token.mutate(await proof()))).toBe("invalid_credentials");
    expect(await auditOf(served, user.id)).toEqual([
      "passkey.added",
      "auth.signed_in",
      "auth.sign_in_failed wrong_passkey",
      "passkey.removed",
    ]);
    expect((await mailsTo(user.email)).filter(({ subject }) => /passkey/.test(subject))).toHaveLength(2);
  });

  test("is refused from another origin, unverified, with another challenge or key, or deactivated", async () => {
    const { client, user, password, device, proof } = await withPasskey();
    const { challenge } = await client.account.passkeys.start.mutate({ password });
    const [good, foreign] = [await proof(), await (await withPasskey()).proof()];
    const { signature } = foreign.credential.response;
    for (const bad of [
      await proof({ origin: "https://other.example.com" }),
      await proof({ verified: false }),
      { credential: device.get({ challenge, rpId: "localhost" }) },
      { credential: { ...good.credential, response: { ...good.credential.response, signature } } },
      { credential: { ...good.credential, response: { ...good.credential.response, clientDataJSON: "AA" } } },
    ])
      expect(await codeOf(auth.passkey.token.mutate(bad))).toBe("invalid_credentials");
    await admin.setActive.mutate({ id: user.id, active: false });
    expect((await failure(auth.passkey.token.mutate(good))).detail).toContain("deactivated");
  });

  test("stays if it is the last way in", async () => {
    const { client, id } = await withPasskey();
    setFor({ passwords: false, emailCode: false });
    expect(await codeOf(client.account.passkeys.remove.mutate({ id }))).toBe("last_sign_in_method");
  });
});

test("both ask for the second factor, and can be sent again with it", async () => {
  const owner = await withPasskey();
  const codes = await enrol(owner);
  for (const [way, proof] of [
    [auth.emailCode, await mailedCode(owner.user.email)],
    [auth.passkey, await owner.proof()],
  ]) {
    expect(await codeOf(way.login.mutate(proof))).toBe("second_factor_required");
    expect((await way.login.mutate({ ...proof, code: codes.pop() })).id).toBe(owner.user.id);
  }
});

test.each<[string, (email: string) => Promise<unknown>]>([
  ["a code", async (email) => auth.emailCode.token.mutate(await mailedCode(email))],
  [
    "a reset",
    async (email) => {
      await auth.forgotPassword.mutate({ email });
      const { token } = (await mailsTo(email)).find(({ url }) => url.includes("reset-password"));
      await auth.resetPassword.mutate({ token, newPassword: "the owner's own phrase" });
    },
  ],
])(
  "once the mailbox's owner is in by %s, a squatter's password, session and passkey are not",
  async (_, enter) => {
    const { user, password, client, proof } = await withPasskey();
    await enter(user.email);
    expect((await failure(client.account.me.query())).status).toBe(401);
    expect(await codeOf(auth.token.mutate({ identifier: user.email, password }))).toBe("invalid_credentials");
    expect(await codeOf(auth.passkey.token.mutate(await proof()))).toBe("invalid_credentials");
  },
);

test("neither works until it is turned on", async () => {
  const [mailed, signed] = [await mailedCode(newEmail()), await (await withPasskey()).proof()];
  setFor({ emailCode: false, passkeys: false });
  expect(await codeOf(auth.emailCode.send.mutate({ email: mailed.email }))).toBe("forbidden");
  expect(await codeOf(auth.emailCode.token.mutate(mailed))).toBe("forbidden");
  expect(await codeOf(auth.passkey.token.mutate(signed))).toBe("forbidden");
});
