import type { z } from "zod";
import type { postSchemas } from "../../../shared/index.js";
import { type Context, defineModule, tables } from "../../index.js";
import { migrations, type PostTables } from "./table.js";

export const SLUG_TAKEN = "Another post has this slug";

export const declaration = defineModule({
  name: "posts",
  tables: tables<PostTables>(),
  migrations,
  constraints: { posts_slug_key: { message: SLUG_TAKEN } },
  permissions: {
    "posts:read": "viewer",
    "posts:write": "user",
    "posts:moderate": "editor",
    "posts:purge": "admin",
  },
});

export type Ctx = Context<typeof declaration>;
export type SignedInCtx = Ctx & { readonly caller: NonNullable<Ctx["caller"]> };

export type Input<Name extends keyof typeof postSchemas> = z.output<(typeof postSchemas)[Name]>;
export type Post = z.input<typeof postSchemas.post>;
export type Comment = z.input<typeof postSchemas.comment>;

/** Whose posts and comments the caller may change. */
export function reachOf({ caller }: SignedInCtx): { authorId: string } | "anyone" {
  return caller.can("posts:moderate") ? "anyone" : { authorId: caller.user.id };
}
