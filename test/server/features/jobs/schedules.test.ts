import { sql } from "kysely";
import { createApp, defineModule, enqueue, job, scheduledJob } from "mortise/server";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { addSchedules } from "../../../../server/features/jobs/queries.js";
import { serveForFile } from "../../../support/apps.js";

let now = new Date("2027-03-27T12:00:00Z");
let runs: Record<string, string[]> = {};
let fault: (() => unknown) | undefined;

const cronJob = (name: string, cron: string, timezone?: string) =>
  scheduledJob({
    name,
    cron,
    timezone,
    run(ctx) {
      runs[name] = [...(runs[name] ?? []), ctx.now().toISOString().slice(5, 16)];
    },
  });
const fragile = job({ name: "fragile", payload: z.string(), attempts: 2, run: () => fault?.() });
const jobs = [
  cronJob("nightly", "30 2 * * *", "Europe/Berlin"),
  cronJob("twice", "30 2,14 * * *", "Europe/Berlin"),
  cronJob("hourly", "0 * * * *", "Europe/Berlin"),
  cronJob("utc", "0 3 * * *"),
  scheduledJob({ name: "yearly", cron: "@yearly", run: () => fault?.() }),
  fragile,
];
const app = createApp({ modules: [defineModule({ name: "timed", jobs })] });
const served = await serveForFile(app, { clock: () => now, env: { JOBS__CONCURRENCY: "0" } });

async function moveTo(time: string | number) {
  now = new Date(time);
  await served.runJobs();
}
async function runsBetween(from: string, to: string) {
  await moveTo(from);
  runs = {};
  while (now < new Date(to)) await moveTo(now.getTime() + 30 * 60_000);
  return runs;
}
const adminJobs = async () => (await served.signIn({ role: "admin" })).client.admin.jobs;

describe("a cron job", () => {
  test("runs once when its time is skipped by the clocks going forward", async () => {
    expect(await runsBetween("2027-03-27T23:30Z", "2027-03-28T03:00Z")).toEqual({
      nightly: ["03-28T01:00"],
      twice: ["03-28T01:00"],
      hourly: ["03-28T00:00", "03-28T01:00", "03-28T02:00", "03-28T03:00"],
      utc: ["03-28T03:00"],
    });
    expect((await runsBetween("2027-03-29T00:00Z", "2027-03-29T02:00Z")).nightly).toEqual(["03-29T00:30"]);
  });

  test("makes one run of all the times that it missed", async () => {
    runs = {};
    await moveTo("2027-10-30T20:00Z");
    expect(runs.nightly).toEqual(["10-30T20:00"]);
  });

  test("runs once when its time is repeated by the clocks going back", async () => {
    expect(await runsBetween("2027-10-30T23:30Z", "2027-10-31T03:00Z")).toEqual({
      nightly: ["10-31T00:30"],
      twice: ["10-31T00:30"],
      hourly: ["10-31T00:00", "10-31T01:00", "10-31T02:00", "10-31T03:00"],
      utc: ["10-31T03:00"],
    });
    expect((await runsBetween("2027-11-01T00:00Z", "2027-11-01T02:00Z")).nightly).toEqual(["11-01T01:30"]);
  });

  test("follows a changed expression or zone from the next start, and keeps a run that is overdue", async () => {
    const dueAfterStart = async (cron: string, at: string, timezone?: string) => {
      await addSchedules(served.db, [cronJob("edited", cron, timezone)], new Date(at));
      const { rows } = await sql`select "runAt" from mortise_jobs where name = 'edited'`.execute(served.db);
      return rows[0].runAt.toISOString().slice(5, 16);
    };
    expect(await dueAfterStart("0 8 * * *", "2028-01-01T00:00Z")).toBe("01-01T08:00");
    expect(await dueAfterStart("0 9 * * *", "2028-01-01T00:00Z")).toBe("01-01T09:00");
    expect(await dueAfterStart("0 9 * * *", "2028-01-01T00:00Z", "America/New_York")).toBe("01-01T14:00");
    expect(await dueAfterStart("0 9 * * *", "2028-01-03T00:00Z", "America/New_York")).toBe("01-01T14:00");
  });

  test.each([
    [{ cron: "every day" }, /invalid `cron`, "every day"/],
    [{ cron: "61 * * * *" }, /invalid `cron`.*minute/],
    [{ cron: "0 0 30 2 *" }, /never comes/],
    [{ cron: "2030-01-01T00:00:00" }, /invalid `cron`/],
    [{ cron: "0 0 0 1 1 * 2030" }, /invalid `cron`/],
    [{ cron: "* * * * *", timezone: "Europe/Atlantis" }, /unknown `timezone`, "Europe\/Atlantis"/],
    [{ cron: "* * * * *", every: 5 }, /either `every`, or `cron`/],
    [{ every: 5, timezone: "UTC" }, /either `every`, or `cron`/],
    [{}, /either `every`, or `cron`/],
  ])("is refused with %j", (timing, message) => {
    expect(() => scheduledJob({ name: "bad", run() {}, ...timing })).toThrow(message);
  });
});

describe("an admin", () => {
  const add = () => served.run((ctx) => enqueue(ctx, fragile, "private words"));
  async function giveUp() {
    await served.runJobs();
    await moveTo(now.getTime() + 10_000);
  }

  test("sees why a job failed, never its payload, and retries it", async () => {
    const admin = await adminJobs();
    const listed = async (state?: string) => (await admin.list.query({ name: "fragile", state })).items;
    fault = () => Promise.reject(new Error("No luck\0", { cause: new Error("refused") }));
    const id = await add();
    expect(await listed("waiting")).toMatchObject([{ id, error: null, runAt: now.toISOString() }]);
    await expect(admin.retry.mutate({ id })).rejects.toThrow("This job has not failed.");

    await giveUp();
    expect(await listed("waiting")).toEqual([]);
    const failed = await listed("failed");
    expect(failed).toMatchObject([{ id, attempts: 2, error: "No luck: refused", runAt: null }]);
    expect(failed[0]).not.toHaveProperty("payload");

    await admin.retry.mutate({ id });
    let refusal: unknown;
    fault = async () => {
      refusal = await admin.retry.mutate({ id }).catch((error) => error.message);
    };
    await served.runJobs();
    expect(refusal).toBe("This job is running.");
    expect(await listed()).toEqual([]);
    await expect(admin.retry.mutate({ id })).rejects.toThrow("There is no such job.");
    const { rows } = await sql`select details from mortise_audit where action = 'jobs.retried'`.execute(
      served.db,
    );
    expect(rows).toEqual([{ details: { id, name: "fragile", count: 1 } }]);
  });

  test("retries all that were given up, and is shown no value that an error quotes", async () => {
    const admin = await adminJobs();
    fault = () => sql`select ${"private words"}::int`.execute(served.db);
    await Promise.all([add(), add()]);
    await giveUp();
    const { items } = await admin.list.query({ state: "failed" });
    expect(items.map(({ error }) => error)).toEqual(
      Array(2).fill('invalid input syntax for type integer: "…"'),
    );
    expect(await admin.retryAll.mutate({ name: "other" })).toEqual({ count: 0 });
    expect(await admin.retryAll.mutate({})).toEqual({ count: 2 });
    fault = undefined;
    await served.runJobs();
    expect((await admin.list.query({ scheduled: false })).items).toEqual([]);
  });

  test("sees a schedule's failure until a run succeeds", async () => {
    fault = () => Promise.reject(new Error("Not this year"));
    await moveTo("2028-01-01T00:00Z");
    const admin = await adminJobs();
    const yearly = async () => (await admin.list.query({ name: "yearly" })).items[0];
    expect(await yearly()).toMatchObject({ state: "waiting", cron: "@yearly UTC", error: "Not this year" });
    fault = undefined;
    await admin.retry.mutate({ id: (await yearly()).id });
    await served.runJobs();
    expect(await yearly()).toMatchObject({ error: null, runAt: "2029-01-01T00:00:00.000Z" });
  });
});
