import { z } from "zod";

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
  }),
});

export type UploadSettings = z.output<typeof uploadSettings>;
