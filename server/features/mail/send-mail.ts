import type { Job } from "../../kernel/define/job.js";
import { type EnqueueContext, enqueue } from "../jobs/enqueue.js";
import { job } from "../jobs/job.js";
import { mailer } from "./mailer.js";
import { compose, type Mail, message } from "./message.js";

/** About four days of attempts, which is how long mail servers themselves keep trying. */
export const MAIL_ATTEMPTS = 120;

export const deliverMail: Job<typeof message> = job({
  name: "mortise:mail.send",
  payload: message,
  attempts: MAIL_ATTEMPTS,
  run: async (ctx, waiting, { id }) => (await ctx.use(mailer))(waiting, id),
});

/**
 * Queues a mail in the caller's transaction, so it is sent only if that commits.
 *
 * @example
 * await sendMail(ctx, { to: user.email, subject: "Welcome", body: ["Hello.", { label: "Start", url: ctx.publicUrl }] });
 */
export async function sendMail(ctx: EnqueueContext, mail: Mail): Promise<void> {
  await enqueue(ctx, deliverMail, compose(mail));
}
