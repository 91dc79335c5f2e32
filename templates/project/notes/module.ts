import { type Db, defineModule, ownedRows, paginate, tables } from "mortise/server";
import { page, pageInput, text, timestamp } from "mortise/shared";
import { z } from "zod";
import type { NotesTables } from "../tables.generated.js";
import { migrations } from "./migrations/index.js";

// A reply holds only what its schema declares, so ownerId never leaves the server.
const note = z.object({ id: z.uuid(), text: z.string(), createdAt: timestamp() }).meta({ id: "Note" });

// Someone else's note gets the same 404 as one that does not exist.
const notesOf = (db: Db<NotesTables>, ownerId: string) =>
  ownedRows(db, "notes", { noun: "note", owner: { ownerId } });

export const notes = defineModule({
  name: "notes",
  tables: tables<NotesTables>(),
  migrations,
  // Each permission, with the least role that has it.
  permissions: { "notes:read": "viewer", "notes:write": "user" },
  router: (p) => ({
    notes: {
      create: p
        .permission("notes:write")
        .meta({ summary: "Add a note", route: { method: "POST", path: "/notes", status: 201 } })
        .input(z.object({ text: text({ max: 280 }) }))
        .output(note)
        .mutation(({ ctx, input }) => notesOf(ctx.db, ctx.caller.user.id).create(input)),

      list: p
        .permission("notes:read")
        .meta({ summary: "List your notes, newest first", route: { method: "GET", path: "/notes" } })
        .input(pageInput())
        .output(page(note))
        .query(({ ctx, input }) => {
          const own = notesOf(ctx.db, ctx.caller.user.id).query().selectAll();
          return paginate(ctx.db, own, input, { by: "createdAt", order: "desc" });
        }),

      delete: p
        .permission("notes:write")
        .meta({ summary: "Delete a note", route: { method: "DELETE", path: "/notes/{id}" } })
        .input(z.object({ id: z.uuid() }))
        .output(z.void())
        .mutation(async ({ ctx, input }) => {
          await notesOf(ctx.db, ctx.caller.user.id).delete(input.id);
        }),
    },
  }),
});
