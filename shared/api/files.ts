import { z } from "zod";
import { pageInput } from "../paging.js";
import { timestamp } from "../timestamp.js";
import { upload } from "../upload.js";

const id = z.uuid();

const file = z
  .object({
    id,
    name: z.string(),
    type: z.string().describe("The media type, as found from the bytes."),
    size: z.int().describe("In bytes."),
    sha256: z.string().describe("Of the content, in hexadecimal."),
    description: z.string().nullable(),
    createdAt: timestamp(),
  })
  .meta({ id: "StoredFile" });

/** The schemas of the `files` procedures. */
export const fileSchemas = {
  file,
  byId: z.strictObject({ id }),
  upload: z.strictObject({
    file: z.array(upload(), "Send one or more files").min(1).max(10),
    description: z
      .string()
      .max(500, "Must be at most 500 characters")
      .optional()
      .describe("Given to each of the files."),
  }),
  uploaded: z.object({ items: z.array(file).describe("In the order that they were sent.") }),
  list: pageInput().extend({
    q: z
      .string()
      .max(500)
      .optional()
      .describe("Text to find in the name or description, in any letter case."),
  }),
};
