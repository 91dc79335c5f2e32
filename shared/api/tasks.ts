import { z } from "zod";
import { text } from "../fields/text.js";
import { pageInput, sortFields } from "../paging.js";
import { patch } from "../patch.js";
import { timestamp } from "../timestamp.js";

const id = z.uuid();
const status = z.enum(["todo", "doing", "done"]);

const create = z.strictObject({
  title: text({ max: 120, collapse: true }).meta({ examples: ["Water the plants"] }),
  description: z.string().max(500, "Must be at most 500 characters").nullish(),
  status: status.default("todo"),
});

const task = z
  .object({
    id,
    title: z.string(),
    description: z.string().nullable(),
    status,
    createdAt: timestamp(),
    updatedAt: timestamp(),
  })
  .meta({ id: "Task", description: "Something to do. Only its owner sees it." });

/** The schemas of the `tasks` procedures. */
export const taskSchemas = {
  task,
  change: z
    .discriminatedUnion("type", [
      z.object({ type: z.enum(["created", "updated"]), task }),
      z.object({ type: z.literal("deleted"), id }),
    ])
    .meta({ id: "TaskChange" }),
  byId: z.strictObject({ id }),
  create,
  update: patch(create).extend({ id }),
  list: pageInput().extend({
    status: status.optional(),
    q: z
      .string()
      .max(500)
      .optional()
      .describe("Text to find in the title or description, in any letter case."),
    ...sortFields(["createdAt", "updatedAt", "title"]),
  }),
};
