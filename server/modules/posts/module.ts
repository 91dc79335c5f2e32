import { z } from "zod";
import { page, postSchemas as schemas } from "../../../shared/index.js";
import { defineModule } from "../../index.js";
import { createComment, deleteComment, listComments } from "./comments.js";
import { declaration } from "./declaration.js";
import { getPost, listPosts } from "./reading.js";
import {
  createPost,
  createPosts,
  deletePost,
  likePost,
  purgePost,
  restorePost,
  unlikePost,
  updatePost,
} from "./writing.js";

/**
 * A blog that anyone reads and every user writes in, with tags, likes, comments and search.
 *
 * Anyone reads a published post. A draft or archived one, with its comments, is 404 to all but its author and
 * editors. A slug is made from the title, and stays when the title changes. `delete` hides a post and keeps its
 * slug, comments and likes for `restore`; `purge` removes it. Deleting an account removes its posts, comments and likes.
 *
 * `q` finds whole words in any letter case: `rivers "before dawn" -rain`, or `cats or dogs`. English words match by
 * their stems, and Chinese, Japanese and Thai are split into words. Accents count, results are not ranked, and only
 * the first 120,000 UTF-16 units of a post are searched.
 */
export const posts = defineModule({
  ...declaration,
  router(p) {
    // A key keeps its caller here, and the queries then ask what its scopes allow.
    const read = p.optional.meta({ anyScope: true });
    const write = p.permission("posts:write");
    return {
      posts: {
        create: write
          .meta({
            summary: "Write a post",
            route: { method: "POST", path: "/posts", status: 201, location: "/posts/{id}" },
          })
          .input(schemas.create)
          .output(schemas.post)
          .mutation(({ ctx, input }) => createPost(ctx, input)),

        createMany: write
          .meta({
            summary: "Write several posts, all or none",
            route: { method: "POST", path: "/posts/bulk", status: 201 },
          })
          .input(schemas.createMany)
          .output(z.array(schemas.post))
          .mutation(({ ctx, input }) => createPosts(ctx, input)),

        get: read
          .meta({ summary: "Get a post", route: { method: "GET", path: "/posts/{id}" } })
          .input(schemas.byId)
          .output(schemas.post)
          .query(({ ctx, input }) => getPost(ctx, input.id)),

        list: read
          .meta({
            summary: "List the posts that the caller may read",
            route: { method: "GET", path: "/posts" },
          })
          .input(schemas.list)
          .output(page(schemas.post))
          .query(({ ctx, input }) => listPosts(ctx, input)),

        update: write
          .meta({ summary: "Change a post", route: { method: "PATCH", path: "/posts/{id}" } })
          .input(schemas.update)
          .output(schemas.post)
          .mutation(({ ctx, input }) => updatePost(ctx, input)),

        delete: write
          .meta({
            summary: "Delete a post, until it is restored",
            route: { method: "DELETE", path: "/posts/{id}" },
          })
          .input(schemas.byId)
          .output(z.void())
          .mutation(({ ctx, input }) => deletePost(ctx, input.id)),

        restore: write
          .meta({
            summary: "Bring a deleted post back",
            route: { method: "POST", path: "/posts/{id}/restore" },
          })
          .input(schemas.byId)
          .output(schemas.post)
          .mutation(({ ctx, input }) => restorePost(ctx, input.id)),

        purge: p
          .permission("posts:purge")
          .meta({ summary: "Remove a post for good", route: { method: "POST", path: "/posts/{id}/purge" } })
          .input(schemas.byId)
          .output(z.void())
          .mutation(({ ctx, input }) => purgePost(ctx, input.id)),

        like: write
          .meta({ summary: "Like a post", route: { method: "PUT", path: "/posts/{id}/like" } })
          .input(schemas.byId)
          .output(schemas.post)
          .mutation(({ ctx, input }) => likePost(ctx, input.id)),

        unlike: write
          .meta({ summary: "Take a like back", route: { method: "DELETE", path: "/posts/{id}/like" } })
          .input(schemas.byId)
          .output(schemas.post)
          .mutation(({ ctx, input }) => unlikePost(ctx, input.id)),

        comments: {
          create: write
            .meta({
              summary: "Comment on a post",
              route: { method: "POST", path: "/posts/{postId}/comments", status: 201 },
            })
            .input(schemas.createComment)
            .output(schemas.comment)
            .mutation(({ ctx, input }) => createComment(ctx, input)),

          list: read
            .meta({
              summary: "List a post's comments, oldest first",
              route: { method: "GET", path: "/posts/{postId}/comments" },
            })
            .input(schemas.listComments)
            .output(page(schemas.comment))
            .query(({ ctx, input }) => listComments(ctx, input)),

          delete: write
            .meta({ summary: "Delete a comment", route: { method: "DELETE", path: "/post-comments/{id}" } })
            .input(schemas.byId)
            .output(z.void())
            .mutation(({ ctx, input }) => deleteComment(ctx, input.id)),
        },
      },
    };
  },
});
