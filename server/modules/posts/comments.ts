import type { Page } from "../../../shared/index.js";
import { ownedRows, paginate } from "../../index.js";
import { type Comment, type Ctx, type Input, reachOf, type SignedInCtx } from "./declaration.js";
import { authorOf, requireReadable } from "./reading.js";

export async function createComment(ctx: SignedInCtx, input: Input<"createComment">): Promise<Comment> {
  const { user } = ctx.caller;
  await requireReadable(ctx, input.postId);
  const own = ownedRows(ctx.db, "post_comments", { noun: "comment", owner: { authorId: user.id } });
  return { ...(await own.create(input)), author: user };
}

export async function listComments(ctx: Ctx, input: Input<"listComments">): Promise<Page<Comment>> {
  await requireReadable(ctx, input.postId);
  const query = ctx.db
    .selectFrom("post_comments")
    .select(["id", "postId", "content", "createdAt", authorOf("post_comments").as("author")])
    .where("postId", "=", input.postId);
  return paginate(ctx.db, query, input, { by: "createdAt", order: "asc" });
}

export async function deleteComment(ctx: SignedInCtx, id: string): Promise<void> {
  await ownedRows(ctx.db, "post_comments", { noun: "comment", owner: reachOf(ctx) }).delete(id);
}
