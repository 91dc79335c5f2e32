import { type Db, defineModule, ownedRows, paginate, tables } from "mortise/server";
import { page, pageInput, text, timestamp, webUrl } from "mortise/shared";
import { z } from "zod";
import type { BookmarksTables } from "../tables.generated";
import { migrations } from "./migrations";

const bookmark = z
  .object({ id: z.uuid(), url: z.string(), title: z.string(), createdAt: timestamp() })
  .meta({ id: "Bookmark" });

// Every statement on these rows is limited to their owner.
const bookmarksOf = (db: Db<BookmarksTables>, ownerId: string) =>
  ownedRows(db, "bookmarks", { noun: "bookmark", owner: { ownerId } });

export const bookmarks = defineModule({
  name: "bookmarks",
  tables: tables<BookmarksTables>(),
  migrations,
  permissions: { "bookmarks:read": "viewer", "bookmarks:write": "user" },
  router: (p) => ({
    bookmarks: {
      list: p
        .permission("bookmarks:read")
        .meta({ summary: "List your bookmarks, newest first", route: { method: "GET", path: "/bookmarks" } })
        .input(pageInput())
        .output(page(bookmark))
        .query(({ ctx, input }) => {
          const saved = bookmarksOf(ctx.db, ctx.caller.user.id).query().selectAll();
          return paginate(ctx.db, saved, input, { by: "createdAt", order: "desc" });
        }),

      create: p
        .permission("bookmarks:write")
        .meta({ summary: "Save a bookmark", route: { method: "POST", path: "/bookmarks", status: 201 } })
        // webUrl() takes only http and https, so the address is safe to link to.
        .input(z.object({ url: webUrl(), title: text({ max: 120 }) }))
        .output(bookmark)
        .mutation(({ ctx, input }) => bookmarksOf(ctx.db, ctx.caller.user.id).create(input)),

      delete: p
        .permission("bookmarks:write")
        .meta({ summary: "Delete a bookmark", route: { method: "DELETE", path: "/bookmarks/{id}" } })
        .input(bookmark.pick({ id: true }))
        .output(z.void())
        .mutation(async ({ ctx, input }) => {
          await bookmarksOf(ctx.db, ctx.caller.user.id).delete(input.id);
        }),
    },
  }),
});
