import { createRequire } from "node:module";
import type { Cron } from "croner";
import type { AnyJob, CronJob, Schedule } from "../../kernel/define/job.js";
import { StartupError } from "../../platform/startup-error.js";
import { after } from "../../platform/time.js";

/** Five fields, six with seconds first, or a name such as `@daily`. Croner also takes dates and years, which run out. */
const RECURRING = /^\s*(@\w+|[^\s:]+(\s+[^\s:]+){4,5})\s*$/;

function parseCron({ cron, timezone }: CronJob): Cron {
  // Required here, so that an app with no cron job never loads it and a bad expression fails where it is declared.
  const croner: typeof import("croner") = createRequire(import.meta.url)("croner");
  // As in Vixie cron, "30 2,14 * * *" names fixed times: a change of the clocks neither skips nor repeats them.
  return new croner.Cron(cron, { timezone, fixedTimeRule: "no-wildcard" });
}

/** Throws unless the expression and the time zone can be read, and the time comes round. */
export function checkCron(job: CronJob): void {
  const refuse = (reason: string) => new StartupError(`The job "${job.name}" has ${reason}`);
  try {
    new Intl.DateTimeFormat("en", { timeZone: job.timezone });
  } catch {
    throw refuse(`an unknown \`timezone\`, "${job.timezone}". Use an IANA name, such as "Europe/Berlin".`);
  }
  const invalid = `an invalid \`cron\`, "${job.cron}"`;
  if (!RECURRING.test(job.cron)) throw refuse(`${invalid}. Give minute, hour, day, month and weekday.`);
  let first: Date | null;
  try {
    first = parseCron(job).nextRun(new Date(0));
  } catch (error) {
    throw refuse(`${invalid}. ${(error as Error).message}`);
  }
  if (!first) throw refuse(`${invalid}. That date never comes.`);
}

export function isSchedule(job: AnyJob): job is Schedule {
  return !("payload" in job);
}

/** When a schedule next falls due, later than `time`. */
export function nextRun(job: Schedule, time: Date): Date {
  // `checkCron` has refused every expression that runs out.
  return "cron" in job ? (parseCron(job).nextRun(time) as Date) : after(time, job.every);
}

/** A cron job's expression and time zone, as they are stored and shown. */
export function cronOf(job: Schedule): string | null {
  return "cron" in job ? `${job.cron} ${job.timezone}` : null;
}
