import { createApp, sendMail } from "mortise/server";
import { expect, test } from "vitest";
import { failure, serveForFile } from "../../../support/apps.js";
import { clinic, SECRET } from "../../../support/clinic.js";

const served = await serveForFile(createApp({ modules: [clinic] }), {
  env: { CONSOLE__REQUESTS: "true", CONSOLE__MAIL: "true" },
});
const { admin } = (await served.signIn({ role: "admin" })).client;
const admit = (input: object) => served.client.ward.admit.mutate({ name: SECRET, ...input });
const latest = async (input = {}) => (await admin.requests.list.query(input)).items;

test("a call is kept with its statements in order, and with no value", async () => {
  await admit({});
  const [call] = await latest();
  expect(call).toMatchObject({ path: "ward.admit", problem: null, causes: [], statementCount: 4 });
  expect(call!.statements.map(({ sql }) => sql)).toEqual([
    "begin",
    "select id from patients where name in ($1, '******')",
    "select $1::text::int as bed",
    "commit",
  ]);
  const starts = call!.statements.map(({ start }) => start);
  expect(starts).toEqual(starts.toSorted((a, b) => a - b));
  expect(starts.at(-1)).toBeLessThanOrEqual(call!.duration);
});

test("a failure has its problem and causes, with the input cut out of their messages", async () => {
  const { requestId } = await failure(admit({ bed: `${SECRET}-bed` }));
  await failure(admit({ bed: "none" }));
  await failure(admit({ reads: SECRET }));
  const [invalid, refused, crashed] = await latest({ failed: true });
  expect(invalid?.problem).toMatchObject({ status: 422, errors: [{ path: "reads" }] });
  expect(refused).toMatchObject({
    problem: { code: "conflict", detail: "There is no bed for …." },
    causes: [],
  });
  expect(crashed).toMatchObject({
    requestId,
    problem: { status: 500, code: "internal_error" },
    causes: [{ message: "Admitting … failed" }, { message: 'invalid input syntax for type integer: "…"' }],
  });
  expect(crashed?.causes[0]?.frames[0]).toContain("clinic.ts");
  expect(crashed?.statements.map((statement) => statement.failure)).toEqual([null, null, "22P02", null]);
  expect(await latest({ q: requestId })).toEqual([crashed]);
  expect(JSON.stringify(await latest())).not.toContain(SECRET);
});

test("calls that run together keep their own statements, up to a limit", async () => {
  await Promise.all([3, 5, 120].map((reads) => served.caller().ward.admit({ name: "Ada", reads })));
  const counts = (await latest({ q: "admit" }))
    .slice(0, 3)
    .map((call) => [call.statementCount, call.statements.length]);
  expect(counts).toEqual([
    [123, 100],
    [8, 8],
    [6, 6],
  ]);
});

test("new successes push out old ones and no failure, and probes are not kept", async () => {
  const { requestId } = await failure(admit({ bed: "none" }));
  await admit({});
  for (let call = 0; call < 200; call++) await served.caller().auth.status();
  await (await fetch(`${served.url}/healthz`)).text();
  expect((await latest({ q: "admit" })).filter(({ problem }) => !problem)).toEqual([]);
  expect(await latest({ q: requestId })).toHaveLength(1);
  expect((await latest()).map(({ path }) => path)).toEqual(Array(50).fill("auth.status"));
});

test("with no mail server, the written mails are listed, newest first", async () => {
  expect(await admin.mail.list.query()).toEqual({ hasServer: false, enabled: true, items: [] });
  const url = `https://example.com/?token=${"a".repeat(100)}`;
  for (const subject of ["First", "Grüße"])
    await served.run((ctx) =>
      sendMail(ctx, { to: "ada@example.com", subject, body: [{ label: "Öffnen", url }] }),
    );
  await served.runJobs();
  expect((await admin.mail.list.query()).items).toMatchObject([
    { to: "ada@example.com", subject: "Grüße", text: expect.stringContaining(`Öffnen:\n${url}\n`) },
    { subject: "First" },
  ]);
});
