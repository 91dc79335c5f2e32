import { isStackOverflow, JqError } from "../jq/errors.js";

export type Path = (string | number)[];

export type Stage = "resolve" | "transform" | "validate";

/** Why one field has no value. */
export interface FieldFailure {
  /** The field's place in the record, such as `["items", 0, "sku"]`. */
  path: Path;
  stage: Stage;
  /** The field's jq source, or what its resolver calls itself. */
  expression: string;
  /** It holds input values only if your own code or your jq `error(...)` put them there. */
  message: string;
  /** The message, or a general one where it might hold input values: fit for a log or an API reply. */
  safeMessage: string;
}

/** A failure in the library's own words, which hold nothing of the input. */
export class Refusal extends Error {}

/** What a schema found wrong, and where below the field's value. */
export class Invalid {
  constructor(readonly issues: { path: readonly PropertyKey[]; message: string }[]) {}
}

const SHOWN_ISSUES = 3;
const CULPRITS: Record<Stage, string> = { resolve: "resolver", transform: "transform", validate: "schema" };

/** Both messages for whatever a stage threw or found. */
export function explain(cause: unknown, stage: Stage): Pick<FieldFailure, "message" | "safeMessage"> {
  if (cause instanceof JqError) {
    return { message: cause.deliberate ? cause.message : cause.safeMessage, safeMessage: cause.safeMessage };
  }
  const own = ownMessage(cause);
  if (own !== undefined) return { message: own, safeMessage: own };
  const safeMessage = `The ${CULPRITS[stage]} failed`;
  const message = cause instanceof Error ? cause.message : cause;
  return { message: typeof message === "string" && message !== "" ? message : safeMessage, safeMessage };
}

function ownMessage(cause: unknown): string | undefined {
  if (cause instanceof Refusal) return cause.message;
  if (isStackOverflow(cause)) return "The value is nested, or the code recurses, too deeply";
  if (!(cause instanceof Invalid)) return undefined;
  const shown = cause.issues
    .slice(0, SHOWN_ISSUES)
    .map(({ path, message }) => (path.length > 0 ? `At ${formatPath(path)}: ${message}` : message));
  const hidden = cause.issues.length - shown.length;
  return shown.join("; ") + (hidden > 0 ? `; and ${hidden} more` : "");
}

/** `items.0.sku`. A key that could be misread is quoted. */
export function formatPath(path: readonly PropertyKey[]): string {
  return path
    .map(String)
    .map((key) => (/^[\p{L}\p{N}_$@-]+$/u.test(key) ? key : JSON.stringify(key)))
    .join(".");
}
