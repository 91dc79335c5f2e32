import { z } from "zod";
import { type Context, defineErrors, defineModule, tables } from "../../index.js";
import { type ExtractorTables, migrations } from "./table.js";

const MIB = 1024 * 1024;

export const SECRET_PURPOSE = "extractors.secret";

export const errors = defineErrors({ extraction_limit: { status: 422, title: "Extraction past a limit" } });

export const declaration = defineModule({
  name: "extractors",
  tables: tables<ExtractorTables>(),
  migrations,
  encrypted: [
    { table: "extractors", key: "id", column: "webhookSecret", purpose: SECRET_PURPOSE },
    { table: "extractors", key: "id", column: "signatureSecret", purpose: SECRET_PURPOSE },
  ],
  constraints: { extractors_name_key: { message: "You have an extractor with this name already" } },
  errors,
  permissions: { "extract:run": "viewer", "extractors:read": "viewer", "extractors:write": "user" },
  settings: z.object({
    extract: z.object({
      body: z
        .int()
        .min(1)
        .default(10 * MIB)
        .describe("The most bytes in a delivery, or in a call of extract.run."),
      output: z.int().min(1).default(MIB).describe("The most bytes in an extracted record."),
      time: z.number().min(0.01).default(1).describe("Seconds of CPU time that one extraction may use."),
      memory: z.int().min(64).default(256).describe("Megabytes of heap for each extraction worker."),
      workers: z.int().min(1).default(4).describe("The most extractions that run at once."),
      replyTime: z
        .number()
        .min(0)
        .max(600)
        .default(2.5)
        .describe("Seconds that a sender waits for its delivery's result, before it gets 202."),
    }),
  }),
});

export type Ctx = Context<typeof declaration>;
