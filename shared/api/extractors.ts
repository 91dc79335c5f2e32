import { z } from "zod";
import { specSchema } from "../extract/spec/shape.js";
import { text } from "../fields/text.js";
import { pageInput } from "../paging.js";
import { patch } from "../patch.js";
import { timestamp } from "../timestamp.js";

const id = z.uuid();
const version = z.int32().min(1);
const status = z.enum(["ok", "failed"]);
const values = z.record(z.string(), z.unknown());
const header = z
  .string()
  .regex(/^[\w-]{1,100}$/, "Must be a header's name")
  .toLowerCase();

const signature = z.object({
  header: header.describe("The header that carries the HMAC of the raw body, bare or after `<algorithm>=`."),
  algorithm: z.enum(["sha1", "sha256", "sha512"]).default("sha256"),
  encoding: z.enum(["hex", "base64"]).default("hex"),
});

const deliveryId = z
  .union(
    [z.strictObject({ header }), z.strictObject({ jq: z.string().min(1).max(1000) })],
    "Give either header or jq",
  )
  .describe("Where the sender puts a delivery's id. A repeated id is stored once.");

const spec = specSchema.meta({
  id: "ExtractionSpec",
  description: "How to make a record of a JSON document.",
});

const create = z.strictObject({
  name: text({ max: 120, collapse: true }),
  spec,
  signature: signature
    .extend({ secret: z.string().min(1).max(1024) })
    .strict()
    .nullish(),
  deliveryId: deliveryId.nullish(),
});

const record = z.object({
  id,
  extractorId: id,
  deliveryId: z.string().nullable(),
  version: version.describe("The version of the spec that was last run on it."),
  status,
  record: values.nullable(),
  errors: z.array(
    z.object({
      path: z.string(),
      code: z.string(),
      message: z.string(),
      stage: z.enum(["resolve", "transform", "validate"]).optional(),
      expression: z.string().optional(),
    }),
  ),
  createdAt: timestamp(),
  updatedAt: timestamp(),
});

/** The schemas of the `extract` and `extractors` procedures. */
export const extractorSchemas = {
  run: z.strictObject({ spec, input: z.unknown().describe("Any JSON document.") }),
  values,
  extractor: z
    .object({
      id,
      name: z.string(),
      spec,
      version,
      webhookUrl: z
        .string()
        .nullable()
        .describe("Holds the secret, so it is null without extractors:write, or if the key to it is lost."),
      signature: signature.nullable(),
      deliveryId: deliveryId.nullable(),
      createdAt: timestamp(),
      updatedAt: timestamp(),
    })
    .meta({ id: "Extractor", description: "A stored spec, with a webhook that runs it on each delivery." }),
  byId: z.strictObject({ id }),
  get: z.strictObject({ id, version: version.optional().describe("Default: the latest.") }),
  list: pageInput(),
  create,
  update: patch(create).extend({ id }),
  record: record.meta({
    id: "ExtractedRecord",
    description: "What one delivery gave: its record, or its errors.",
  }),
  recordWithBody: record.extend({ body: z.string().describe("The bytes that were delivered, in base64.") }),
  listRecords: pageInput().extend({ extractorId: id, status: status.optional() }),
  rerun: z.strictObject({
    extractorId: id,
    recordId: id.optional().describe("Default: the failures of earlier versions of the spec."),
  }),
  rerunResult: z.object({
    succeeded: z.int(),
    failed: z.int(),
    remaining: z.int().describe("Failures of earlier versions that are left. Call again until it is 0."),
  }),
};
