import { z } from "zod";
import { MEMBER_ROLES } from "../../../shared/api/organizations.js";
import { isRecord } from "../../../shared/introspect.js";
import { StartupError } from "../../platform/startup-error.js";
import { jsonSchema, schemasIn } from "./json-schema.js";

/** Raised when a reader of the format before would misread a contract. A new key alone does not raise it. */
export const CONTRACT_FORMAT = 1;

export const REF_PREFIX = "#/definitions/";

const MAX_DEPTH = 500;

const names = z.array(z.string()).readonly();
const anyScope = z.boolean().optional();
const member = z.object({ role: z.enum(MEMBER_ROLES), permission: z.string().optional() });

const operation = z.object({
  summary: z.string().optional(),
  description: z.string().optional(),
  deprecated: z.object({ since: z.string(), sunset: z.string(), use: z.string() }).partial().optional(),
  access: z.discriminatedUnion("kind", [
    z.object({ kind: z.enum(["public", "optional"]), anyScope }),
    z.object({ kind: z.literal("signedIn"), member: member.optional(), anyScope }),
    z.object({ kind: z.literal("role"), roles: names, anyScope }),
    z.object({ kind: z.literal("permission"), permission: z.string(), anyScope }),
  ]),
  errors: names,
});

const payload = z.object({ schema: jsonSchema, required: z.boolean() });

const procedure = operation.extend({
  kind: z.enum(["query", "mutation", "subscription"]),
  rest: z
    .object({
      method: z.string(),
      path: z.string(),
      status: z.int(),
      otherStatuses: z.array(z.int()).readonly().optional(),
      location: z.string().optional(),
      parameters: z.array(z.object({ key: z.string(), in: z.string(), name: z.string() })).readonly(),
      remainder: z.string(),
    })
    .optional(),
  input: payload.optional(),
  output: payload.optional(),
  /** A query or mutation gives any number of its output. */
  streams: z.boolean().optional(),
});

const contract = z.object({
  mortiseContract: z.literal(CONTRACT_FORMAT),
  title: z.string(),
  version: z.string(),
  procedures: z.record(
    z
      .string()
      .max(1000)
      .regex(/^[A-Za-z_][\w-]*(\.[A-Za-z_][\w-]*)*$/),
    procedure,
  ),
  /** Plain HTTP routes, by method and path. */
  routes: z.record(z.string(), operation),
  /** Each role with itself and all that it includes. */
  roles: z.record(z.string(), z.object({ includes: names, permissions: names })),
  /** Any call may fail with a `core` one. */
  errors: z.record(
    z.string(),
    z.object({
      status: z.int(),
      title: z.string(),
      core: z.boolean().optional(),
      data: jsonSchema.optional(),
    }),
  ),
  definitions: z.record(z.string(), jsonSchema),
});

export type Contract = z.infer<typeof contract>;
export type ContractOperation = z.infer<typeof operation>;
export type ContractProcedure = z.infer<typeof procedure>;

/** Text from a contract, made harmless to a terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`,
  );
}

/** What would overflow the check of its shape, or be passed over by it. */
function unreadablePart(value: unknown, depth = 0): string | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  if (depth > MAX_DEPTH) return `it is nested more than ${MAX_DEPTH} levels deep`;
  if (Object.hasOwn(value, "__proto__")) return 'it has a key "__proto__"';
  for (const part of Object.values(value)) {
    const fault = unreadablePart(part, depth + 1);
    if (fault) return fault;
  }
  return undefined;
}

function shapeFault(value: unknown): string | undefined {
  const [issue] = contract.safeParse(value).error?.issues ?? [];
  return issue && `at ${issue.path.join(".")}: ${issue.message}`;
}

function linkFault({ procedures, definitions, errors }: Contract): string | undefined {
  for (const path of Object.keys(procedures)) {
    const groups = [...path.matchAll(/\./g)].map((dot) => path.slice(0, dot.index));
    const both = groups.find((group) => Object.hasOwn(procedures, group));
    if (both) return `${both} is both a procedure and a group`;
  }
  const known = new Set(Object.keys(definitions).map((name) => REF_PREFIX + name));
  const payloads = Object.values(procedures).flatMap(({ input, output }) =>
    [input ?? [], output ?? []].flat(),
  );
  const data = Object.values(errors).flatMap((error) => (error.data ? [error.data] : []));
  for (const root of [...payloads.map(({ schema }) => schema), ...data, ...Object.values(definitions)]) {
    for (const { $ref } of schemasIn(root)) {
      if ($ref !== undefined && !known.has($ref)) return `it refers to ${$ref}, which it does not define`;
    }
  }
  return undefined;
}

/** Checks a contract that came from outside. `source` names the file or address in messages. */
export function checkedContract(value: unknown, source: string): Contract {
  const format = isRecord(value) ? value.mortiseContract : undefined;
  if (typeof format !== "number")
    throw new StartupError(`${source} is not a Mortise contract: it has no "mortiseContract" number.`);
  if (format > CONTRACT_FORMAT)
    throw new StartupError(`${source} is a contract of format ${format}. Upgrade mortise to read it.`);
  const fault = unreadablePart(value) ?? shapeFault(value) ?? linkFault(value as Contract);
  if (fault) throw new StartupError(`${source} is a damaged contract: ${printable(fault)}.`);
  // Not zod's result, which has its keys in another order.
  return value as Contract;
}
