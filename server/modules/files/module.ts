import { z } from "zod";
import { page, fileSchemas as schemas } from "../../../shared/index.js";
import { defineModule, deleteUpload, downloadUpload, tables } from "../../index.js";
import { addFiles, getFile, listFiles, notFound } from "./queries.js";
import { type FileTables, migrations } from "./table.js";

/**
 * Each user's own files.
 *
 * An upload stores all of its 1 to 10 files, or none. Deleting a user deletes their files.
 */
export const files = defineModule({
  name: "files",
  tables: tables<FileTables>(),
  migrations,
  permissions: { "files:read": "viewer", "files:write": "user" },
  router: (p) => ({
    files: {
      upload: p
        .permission("files:write")
        .meta({
          summary: "Upload files, all or none",
          route: { method: "POST", path: "/files", status: 201 },
        })
        .input(schemas.upload)
        .output(schemas.uploaded)
        .mutation(async ({ ctx, input }) => ({ items: await addFiles(ctx, ctx.caller.user.id, input) })),

      get: p
        .permission("files:read")
        .meta({ summary: "Get a file's name, type and size", route: { method: "GET", path: "/files/{id}" } })
        .input(schemas.byId)
        .output(schemas.file)
        .query(({ ctx, input }) => getFile(ctx.db, ctx.caller.user.id, input.id)),

      list: p
        .permission("files:read")
        .meta({ summary: "List the caller's files, newest first", route: { method: "GET", path: "/files" } })
        .input(schemas.list)
        .output(page(schemas.file))
        .query(({ ctx, input }) => listFiles(ctx.db, ctx.caller.user.id, input)),

      delete: p
        .permission("files:write")
        .meta({ summary: "Delete a file", route: { method: "DELETE", path: "/files/{id}" } })
        .input(schemas.byId)
        .output(z.void())
        .mutation(async ({ ctx, input }) => {
          const { id } = await getFile(ctx.db, ctx.caller.user.id, input.id);
          await deleteUpload(ctx, id);
        }),
    },
  }),
  routes: (p) => [
    p
      .permission("files:read")
      .meta({ summary: "Download a file" })
      .http("GET", "/api/v1/files/{id}/content", async ({ ctx, params }) => {
        const { data: wanted } = schemas.byId.safeParse(params);
        if (!wanted) throw notFound();
        const { id } = await getFile(ctx.db, ctx.caller.user.id, wanted.id);
        return downloadUpload(ctx, id);
      }),
  ],
});
