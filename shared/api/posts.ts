import { z } from "zod";
import { slug } from "../fields/slug.js";
import { tagList } from "../fields/tag-list.js";
import { text } from "../fields/text.js";
import { pageInput, sortFields } from "../paging.js";
import { patch } from "../patch.js";
import { timestamp } from "../timestamp.js";

const id = z.uuid();
const status = z.enum(["draft", "published", "archived"]);

const author = z
  .object({ id, name: z.string().nullable(), username: z.string().nullable() })
  .meta({ id: "Author", description: "What anyone may know of the writer of a post or comment." });

const create = z.strictObject({
  title: text({ max: 200, collapse: true }).meta({ examples: ["A walk by the river"] }),
  content: text({ max: 100_000, trim: false }).meta({ examples: ["We set out before dawn."] }),
  slug: slug().optional().describe("Unique among all posts. Default: made from the first title."),
  excerpt: text({ max: 300 }).nullish().describe("Default: the start of the content, which it then follows."),
  tags: tagList().optional(),
  status: status.default("draft"),
});

/** The schemas of the `posts` procedures. */
export const postSchemas = {
  post: z
    .object({
      id,
      title: z.string(),
      slug: z.string(),
      excerpt: z.string(),
      content: z.string(),
      tags: z.array(z.string()),
      status,
      author,
      likeCount: z.int(),
      likedByMe: z.boolean(),
      version: z.int().describe("Grows with each change."),
      publishedAt: timestamp().nullable().describe("When it was first published."),
      createdAt: timestamp(),
      updatedAt: timestamp(),
    })
    .meta({ id: "Post", description: "An article, with its author, tags and likes." }),
  byId: z.strictObject({ id }),
  create,
  createMany: z.strictObject({ posts: z.array(create).min(1).max(1000) }),
  update: patch(create).extend({
    id,
    version: z
      .int()
      .min(1)
      .optional()
      .describe("The version that you read. A later one makes this fail with 409."),
  }),
  list: pageInput().extend({
    tag: z.string().max(200).optional(),
    authorId: id.optional(),
    slug: slug().optional(),
    status: status.optional(),
    q: z
      .string()
      .max(500)
      .optional()
      .describe('Words of the title or content: `rivers "before dawn" -rain`.'),
    deleted: z
      .boolean()
      .default(false)
      .describe("Lists the deleted posts that the caller can restore, instead."),
    ...sortFields(["createdAt", "title"]),
  }),
  comment: z
    .object({ id, postId: id, content: z.string(), author, createdAt: timestamp() })
    .meta({ id: "Comment", description: "A reader's remark on a post." }),
  createComment: z.strictObject({
    postId: id,
    content: text({ max: 5000 }).meta({ examples: ["Lovely."] }),
  }),
  listComments: pageInput().extend({ postId: id }),
};
