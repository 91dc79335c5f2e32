import { z } from "zod";
import { specSchema } from "../extract/spec/shape.js";
import { text } from "../fields/text.js";
import { live } from "../live.js";
import { pageInput } from "../paging.js";
import { patch } from "../patch.js";
import { timestamp } from "../timestamp.js";
import { returnedSpec } from "./returned-spec.js";
import { WEBHOOK_PROVIDERS, type WebhookProvider } from "./webhook-providers.js";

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

const secret = z.string().min(1).max(1024);
const tolerance = z
  .int32()
  .min(1)
  .optional()
  .describe("Seconds by which a signed timestamp may be off. Default: the sender's own.");
const providers = Object.keys(WEBHOOK_PROVIDERS) as [WebhookProvider];

const preset = z.strictObject({
  provider: z.enum(providers),
  secret: secret.describe("The signing secret. For SendGrid, the verification key."),
  tolerance,
});

const expression = z.string().min(1).max(1000);
const skip = expression.describe("A jq condition. A delivery for which it is true is not stored.");
const split = expression.describe("A jq path, such as `.data[]`. Each item becomes a record.");
const expireAfter = z.int32().min(1).describe("Seconds after which a record is deleted.");
const headers = z.record(z.string(), z.string());

const deliveryId = z
  .union([z.strictObject({ header }), z.strictObject({ jq: expression })], "Give either header or jq")
  .describe("Where the sender puts a delivery's id. A repeated id is stored once.");

const spec = specSchema.meta({
  id: "ExtractionSpecInput",
  description: "How to make a record of a JSON document.",
});

const create = z.strictObject({
  name: text({ max: 120, collapse: true }),
  spec,
  signature: z
    .union(
      [preset, signature.extend({ secret }).strict()],
      `Give a secret, and either a header or a provider: ${providers.join(", ")}`,
    )
    .nullish(),
  deliveryId: deliveryId.nullish(),
  skip: skip.nullish(),
  split: split.nullish(),
  expireAfter: expireAfter.nullish(),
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

const namedRecord = record.meta({
  id: "ExtractedRecord",
  description: "What one delivery gave: its record, or its errors.",
});

/** The schemas of the `extract` and `extractors` procedures. */
export const extractorSchemas = {
  run: z.strictObject({
    spec,
    input: z.unknown().describe("Any JSON document."),
    headers: headers.optional().describe("What the spec reads as `$headers`."),
  }),
  values,
  extractor: z
    .object({
      id,
      name: z.string(),
      spec: returnedSpec,
      version,
      webhookUrl: z
        .string()
        .nullable()
        .describe("Holds the secret, so it is null without extractors:write, or if the key to it is lost."),
      signature: signature.extend({ provider: z.string().optional(), tolerance }).nullable(),
      deliveryId: deliveryId.nullable(),
      skip: skip.nullable(),
      split: split.nullable(),
      expireAfter: expireAfter.nullable(),
      pending: z.int().describe("Deliveries that are stored and not yet extracted."),
      createdAt: timestamp(),
      updatedAt: timestamp(),
    })
    .meta({ id: "Extractor", description: "A stored spec, with a webhook that runs it on each delivery." }),
  byId: z.strictObject({ id }),
  get: z.strictObject({ id, version: version.optional().describe("Default: the latest.") }),
  list: pageInput(),
  create,
  update: patch(create).extend({ id }),
  record: namedRecord,
  recordWithBody: record.extend({
    body: z.string().describe("The bytes that were delivered, in base64. Of a batch, this record's item."),
    headers: headers.describe("The delivery's headers, in lower case and without credentials."),
  }),
  onRecord: z.strictObject({ extractorId: id }),
  recordEvent: live(z.object({ type: z.enum(["created", "updated"]), record: namedRecord })),
  exportRecords: z.strictObject({ extractorId: id, format: z.enum(["jsonl", "csv"]).default("jsonl") }),
  listRecords: pageInput().extend({ extractorId: id, status: status.optional() }),
  rerun: z.strictObject({
    extractorId: id,
    recordId: id.optional().describe("Default: the failures of earlier versions of the spec."),
    includeOk: z.boolean().optional().describe("Also take the records that were ok under earlier versions."),
  }),
  rerunResult: z.object({
    succeeded: z.int(),
    failed: z.int(),
    remaining: z.int().describe("Records of earlier versions that are left. Call again until it is 0."),
  }),
};
