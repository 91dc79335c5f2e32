import { issueFirstAdminLink } from "../auth/first-admin/links.js";
import type { AuthContext } from "../auth/store/context.js";
import type { ServiceContext } from "../kernel/define/module.js";
import type { Serving } from "../platform/cluster/supervisor.js";
import type { Logger } from "../platform/log.js";

const NO_ADMIN = "There is no admin yet. Open this link within an hour to create one";

/** Tells whoever started the server where it is. */
export function announce({ url, database, adminLink }: Serving, log: Logger, title: string): void {
  const next = `curl -G ${url}/trpc/system.ping --data-urlencode 'input={"echo":"hello"}'`;
  if (process.stdout.isTTY) {
    console.log(`\n${title} is serving at ${url}\n  Database  ${database}\n  Try       ${next}\n`);
    if (adminLink) console.log(`${NO_ADMIN}:\n  ${adminLink}\n`);
  } else {
    // Whatever LOG_LEVEL is, whoever started the server needs its address.
    const always = log.child({}, { level: "info" });
    if (adminLink) always.info({ link: adminLink }, NO_ADMIN);
    always.info({ url, database, try: next }, `${title} is serving at ${url}`);
  }
}

/** As `announce` does, for an app in a host. A failure is only logged, since the app works without the link. */
export async function logFirstAdminLink({ run, log }: ServiceContext): Promise<void> {
  try {
    const link = await run((ctx) => issueFirstAdminLink(ctx as unknown as AuthContext));
    if (link) log.child({}, { level: "info" }).info({ link }, NO_ADMIN);
  } catch (err) {
    log.error({ err }, "No link for the first admin could be made");
  }
}
