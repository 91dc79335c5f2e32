import { z } from "zod";
import { secret } from "../../../shared/secret.js";

const s3Settings = z
  .object({
    bucket: z
      .string()
      .regex(/^[\w.-]+$/, "Expected the name of a bucket, not its address")
      .optional()
      .describe("Keeps new files in this S3 bucket, in place of UPLOADS__DIR."),
    endpoint: z
      .url({ protocol: /^https?$/, error: "Expected an address such as https://s3.example.com" })
      .optional()
      .describe("The S3-compatible server, without the bucket. Default: AWS in the region."),
    region: z
      .string()
      .regex(/^[\w-]+$/, "Expected a region such as eu-central-1")
      .default("us-east-1")
      .describe("The bucket's region."),
    accessKeyId: z.string().min(1).optional().describe("The access key's id."),
    secretAccessKey: secret().optional().describe("The access key's secret."),
    pathStyle: z
      .boolean()
      .default(true)
      .describe("Whether the bucket is named in a request's path. If not, it is named in the host."),
    prefix: z
      .string()
      .regex(/^([\w-][\w.-]*\/?)?$|^([\w-][\w.-]*\/)+[\w-]*$/, "Expected a path such as uploads/")
      .default("")
      .describe("Begins each object's key, such as `uploads/`."),
    timeout: z
      .number()
      .positive()
      .max(300)
      .default(20)
      .describe("Seconds that a request of up to 8 MiB may take, and that a download may stall."),
    retries: z.int().min(0).max(10).default(2).describe("How often a request that fails is sent again."),
    signedUrlTtl: z
      .int()
      .min(1)
      .max(604_800)
      .optional()
      .describe("If set, a download redirects to a signed URL that lasts this many seconds."),
  })
  .superRefine((s3, { addIssue }) => {
    const needed = ["bucket", "accessKeyId", "secretAccessKey"] as const;
    if (!s3.endpoint && !s3.signedUrlTtl && needed.every((name) => !s3[name])) return;
    for (const name of needed)
      if (!s3[name]) addIssue({ code: "custom", path: [name], message: "Required for S3 storage" });
  });

export const uploadSettings = z.object({
  uploads: z.object({
    dir: z
      .string()
      .optional()
      .describe("Holds uploaded files. Instances must share it. Default: `uploads` in DATA_DIR."),
    maxSize: z
      .int()
      .min(1)
      .default(5 * 1024 * 1024)
      .describe("The most bytes in one file, where its field sets no limit."),
    userQuota: z
      .int()
      .min(0)
      .optional()
      .describe("The most bytes in all of one user's files. Default: no limit."),
    s3: s3Settings,
  }),
});

export type UploadSettings = z.output<typeof uploadSettings>;
