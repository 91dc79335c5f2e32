import {
  AppError,
  defineModule,
  event,
  listen,
  organizations,
  paginate,
  publish,
  tables,
} from "mortise/server";
import { live, page, pageInput, text, timestamp } from "mortise/shared";
import { z } from "zod";
import type { TodosTables } from "../tables.generated.js";
import { migrations } from "./migrations/index.js";

const todo = z
  .object({ id: z.uuid(), title: z.string(), done: z.boolean(), createdAt: timestamp() })
  .meta({ id: "Todo" });

// Says which list to load again. It is delivered only once its transaction has committed.
const change = z.object({ type: z.enum(["todos", "members"]) });
const changed = event({ name: "todos.changed", payload: change });

const notFound = () => new AppError("not_found", "There is no such to-do.");

// `p.member` adds organizationId to each input and checks the membership. No query here needs a `where` for it.
export const todos = defineModule({
  name: "todos",
  requires: [organizations],
  tables: tables<TodosTables>(),
  migrations,
  // Each permission, with the least role in the organization that has it.
  memberPermissions: { "todos:read": "member", "todos:write": "member", "todos:delete": "admin" },
  hooks: {
    memberAdded: (ctx, { organizationId }) => publish(ctx, changed, organizationId, { type: "members" }),
    memberRoleChanged: (ctx, { organizationId }) =>
      publish(ctx, changed, organizationId, { type: "members" }),
    memberRemoving: (ctx, { organizationId }) => publish(ctx, changed, organizationId, { type: "members" }),
  },
  router: (p) => ({
    todos: {
      list: p
        .member("todos:read")
        .meta({ summary: "List the team's to-dos, newest first" })
        .input(pageInput())
        .output(page(todo))
        .query(({ ctx, input }) =>
          paginate(ctx.db, ctx.db.selectFrom("todos").selectAll(), input, { by: "createdAt", order: "desc" }),
        ),

      create: p
        .member("todos:write")
        .meta({ summary: "Add a to-do" })
        .input(z.object({ title: text({ max: 200 }) }))
        .output(todo)
        .mutation(async ({ ctx, input }) => {
          const created = await ctx.db
            .insertInto("todos")
            .values({ title: input.title })
            .returningAll()
            .executeTakeFirstOrThrow();
          await publish(ctx, changed, ctx.membership.organizationId, { type: "todos" });
          return created;
        }),

      setDone: p
        .member("todos:write")
        .meta({ summary: "Finish a to-do, or reopen it" })
        .input(todo.pick({ id: true, done: true }))
        .output(todo)
        .mutation(async ({ ctx, input }) => {
          const updated = await ctx.db
            .updateTable("todos")
            .set({ done: input.done })
            .where("id", "=", input.id)
            .returningAll()
            .executeTakeFirstOrThrow(notFound);
          await publish(ctx, changed, ctx.membership.organizationId, { type: "todos" });
          return updated;
        }),

      delete: p
        .member("todos:delete")
        .meta({ summary: "Delete a to-do" })
        .input(todo.pick({ id: true }))
        .output(z.void())
        .mutation(async ({ ctx, input }) => {
          await ctx.db
            .deleteFrom("todos")
            .where("id", "=", input.id)
            .returning("id")
            .executeTakeFirstOrThrow(notFound);
          await publish(ctx, changed, ctx.membership.organizationId, { type: "todos" });
        }),

      onChange: p
        .member("todos:read")
        .meta({ summary: "Follow changes to the team's to-dos and members" })
        .output(live(change))
        .subscription(({ ctx }) => listen(ctx, changed, ctx.membership.organizationId)),
    },
  }),
});
