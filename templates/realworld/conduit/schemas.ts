import { text, timestamp } from "mortise/shared";
import { z } from "zod";

// Mortise's accounts check these further: the address, the password policy, and that a name is free.
export const credentials = z.object({ email: text({ max: 254 }), password: z.string() });
export const newUser = credentials.extend({ username: z.string() });
const about = z.object({ username: z.string(), bio: z.string(), image: z.string() });
const anyField = credentials.extend(about.shape).partial();
export const userChanges = anyField.refine((user) => Object.keys(user).length > 0, "Give at least one field");
export const account = about.extend({ email: z.string(), token: z.string() });
export const profile = about.extend({ following: z.boolean() }).meta({ id: "Profile" });

export const body = text({ max: 100_000, trim: false });
export const content = z.object({ title: text({ max: 200 }), description: text({ max: 1000 }), body });
export const newArticle = content.extend({
  tagList: z
    .array(text({ max: 50 }))
    .max(20)
    .optional(),
});
export const paging = z.object({ offset: z.int().min(0).optional(), limit: z.int().min(1).default(20) });
export const filters = z.object({ tag: z.string(), author: z.string(), favorited: z.string() }).partial();

const written = { body, author: profile, createdAt: timestamp(), updatedAt: timestamp() };
export const comment = z.object({ id: z.int(), ...written }).meta({ id: "Comment" });
export const article = content
  .extend({ slug: z.string(), tagList: z.array(z.string()), ...written })
  .extend({ favorited: z.boolean(), favoritesCount: z.int() })
  .meta({ id: "Article" });
export const articleList = z.object({
  articles: z.array(article.omit({ body: true })),
  articlesCount: z.int(),
});
