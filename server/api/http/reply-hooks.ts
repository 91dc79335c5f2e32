// What an app's options change in the replies that leave, whichever transport made them.

import { validateHeaderName, validateHeaderValue } from "node:http";
import type { Problem } from "../../../shared/problem.js";
import type { Reply } from "../../kernel/define/app-hooks.js";
import type { AppDescription } from "../../kernel/define/app-model.js";
import type { Logger } from "../../platform/log.js";
import { JSON_TYPE } from "./body.js";
import { addHeader, type OutgoingHeaders } from "./exchange.js";

const PROBLEM_TYPE = "application/problem+json; charset=utf-8";

/** Lets the app's `onResponse` add to `headers`. If it fails, the reply leaves all the same. */
export function runOnResponse(
  { onResponse }: AppDescription,
  log: Logger,
  reply: Omit<Reply, "header">,
  headers: OutgoingHeaders,
): void {
  const header = (name: string, value: string): void => {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    addHeader(headers, name.toLowerCase(), value);
  };
  const run = async (): Promise<void> => onResponse?.({ ...reply, header });
  run().catch((err) => log.error({ err }, "The app's onResponse failed"));
}

/** A failure's body outside /trpc: in the app's own format, or as a problem if there is none or it fails. */
export function failureBody(
  { rest: { error } }: AppDescription,
  log: Logger,
  problem: Problem,
): [type: string, text: string] {
  try {
    if (error) return [JSON_TYPE, JSON.stringify(error.schema.parse(error.format(problem))) ?? "null"];
  } catch (err) {
    log.error({ err, code: problem.code }, "The app's rest.error could not format a problem");
  }
  return [PROBLEM_TYPE, JSON.stringify(problem)];
}
