import { z } from "zod";
import { page, pageInput } from "../paging.js";
import { timestamp } from "../timestamp.js";

const name = z.string().min(1).max(200);
const milliseconds = z.number().describe("In milliseconds.");

const call = z.object({
  id: z.uuid(),
  requestId: z.string(),
  path: z.string().describe("A procedure's name, or a plain route's path with its placeholders."),
  startedAt: timestamp(),
  duration: milliseconds,
  problem: z
    .object({
      status: z.int(),
      code: z.string(),
      detail: z.string(),
      errors: z.array(z.object({ path: z.string(), message: z.string() })),
    })
    .nullable(),
  causes: z
    .array(z.object({ type: z.string(), message: z.string(), frames: z.array(z.string()) }))
    .describe("What was thrown, and then what caused that."),
  statementCount: z.int(),
  statements: z
    .array(
      z.object({
        sql: z.string(),
        start: milliseconds,
        duration: milliseconds,
        failure: z.string().nullable(),
      }),
    )
    .describe("The first 100, without their values. `start` counts from the call's."),
});

/** The schemas of the request log. */
export const requestLogSchemas = {
  call,
  list: z.strictObject({
    failed: z.boolean().default(false).describe("Whether to list only failures."),
    q: z.string().max(200).default("").describe("A part of the path, the request id or the error's code."),
  }),
  calls: z.object({ enabled: z.boolean(), items: z.array(call) }),
};

const column = z.object({
  name: z.string(),
  type: z.string(),
  hidden: z.boolean().describe("A hidden column is in no row, and can be neither sorted nor filtered by."),
});

const table = z.object({
  name: z.string(),
  internal: z.boolean().describe("Whether Mortise keeps it for itself."),
  columns: z.array(column),
  primaryKey: z.array(z.string()),
  foreignKeys: z.array(
    z.object({ columns: z.array(z.string()), table: z.string(), references: z.array(z.string()) }),
  ),
});

const filter = z.strictObject({
  column: name,
  operator: z.enum(["eq", "ne", "lt", "lte", "gt", "gte", "contains", "null", "notNull"]).default("eq"),
  value: z.union([z.string().max(2000), z.number(), z.boolean()]).optional(),
});

const row = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).nullable());

/** The schemas of the data browser. */
export const dataSchemas = {
  table,
  filter,
  tables: z.object({ enabled: z.boolean(), items: z.array(table) }),
  read: pageInput().extend({
    table: name,
    sortBy: name.optional().describe("Default: the primary key."),
    order: z.enum(["asc", "desc"]).default("asc"),
    filters: z.array(filter).max(10).default([]).describe("A row must match them all."),
  }),
  rows: page(
    row.describe(
      "Booleans and 32-bit integers are themselves, and all else is text of up to 2,000 characters.",
    ),
  ),
};

const mail = z.object({
  id: z.string(),
  to: z.string(),
  subject: z.string(),
  text: z.string(),
  writtenAt: timestamp(),
});

/** The schemas of the mails that no server took. */
export const mailSchemas = {
  mail,
  mails: z.object({
    hasServer: z.boolean().describe("Whether SMTP__URL is set."),
    enabled: z.boolean().describe("Whether the mails in DATA_DIR/mail are listed."),
    items: z.array(mail),
  }),
};
