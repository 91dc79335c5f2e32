import type { z } from "zod";
import type { Problem } from "../../../shared/problem.js";
import { StartupError } from "../../platform/startup-error.js";

export const DEFAULT_PREFIX = "/api/v1";

/** What becomes of an input's keys that its `z.object` does not list. `z.strictObject` always refuses them. */
export type UnknownKeys = "refuse" | "ignore";

/** How the REST API departs from the conventions, to fit a specification that exists already. */
export interface RestOptions<ErrorBody extends z.ZodType = z.ZodType> {
  /** Replaces `/api/v1`, in the paths of plain routes too. Version 2 takes the place of its `/v1`, or follows it. */
  prefix?: string;
  /** The body of every failure outside `/trpc`, as `application/json`. The status and the headers stay. */
  error?: { schema: ErrorBody; format(problem: Problem): NoInfer<z.input<ErrorBody>> };
  /** For REST alone, in bodies and queries. A procedure's own `unknownKeys` wins. Default: "refuse". */
  unknownKeys?: UnknownKeys;
}

export interface RestRules extends RestOptions {
  /** With no slash at its end, and so empty at the root. */
  prefix: string;
}

export function restRulesOf({ prefix = DEFAULT_PREFIX, ...others }: RestOptions = {}): RestRules {
  if (!/^(\/(?!\.+(\/|$))[\w.~@-]+)*\/?$/.test(prefix) || /^\/trpc(\/|$)/.test(prefix))
    throw new StartupError(`rest.prefix is "${prefix}". Write a path such as /api, outside /trpc.`);
  return { ...others, prefix: prefix.replace(/\/$/, "") };
}

/** The path below which a version of the API is served. */
export function baseOf(prefix: string, version = 1): string {
  return version === 1 ? prefix : `${prefix.replace(/\/v\d+$/, "")}/v${version}`;
}
