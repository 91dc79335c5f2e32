import { z } from "zod";
import { live, page, taskSchemas as schemas } from "../../../shared/index.js";
import { defineModule, event, listen, publish, tables } from "../../index.js";
import { createTask, deleteTask, getTask, listTasks, updateTask } from "./queries.js";
import { migrations, type TaskTables } from "./table.js";

const changed = event({ name: "tasks.changed", payload: schemas.change });

/** Each user's own list of tasks. */
export const tasks = defineModule({
  name: "tasks",
  tables: tables<TaskTables>(),
  migrations,
  permissions: { "tasks:read": "viewer", "tasks:write": "user" },
  router: (p) => ({
    tasks: {
      create: p
        .permission("tasks:write")
        .meta({
          summary: "Create a task",
          route: { method: "POST", path: "/tasks", status: 201, location: "/tasks/{id}" },
        })
        .input(schemas.create)
        .output(schemas.task)
        .mutation(async ({ ctx, input }) => {
          const task = await createTask(ctx.db, ctx.caller.user.id, input);
          await publish(ctx, changed, task.ownerId, { type: "created", task });
          return task;
        }),

      get: p
        .permission("tasks:read")
        .meta({ summary: "Get a task", route: { method: "GET", path: "/tasks/{id}" } })
        .input(schemas.byId)
        .output(schemas.task)
        .query(({ ctx, input }) => getTask(ctx.db, ctx.caller.user.id, input.id)),

      list: p
        .permission("tasks:read")
        .meta({ summary: "List the caller's tasks", route: { method: "GET", path: "/tasks" } })
        .input(schemas.list)
        .output(page(schemas.task))
        .query(({ ctx, input }) => listTasks(ctx.db, ctx.caller.user.id, input)),

      update: p
        .permission("tasks:write")
        .meta({ summary: "Change a task", route: { method: "PATCH", path: "/tasks/{id}" } })
        .input(schemas.update)
        .output(schemas.task)
        .mutation(async ({ ctx, input }) => {
          const task = await updateTask(ctx.db, ctx.caller.user.id, input);
          await publish(ctx, changed, task.ownerId, { type: "updated", task });
          return task;
        }),

      delete: p
        .permission("tasks:write")
        .meta({ summary: "Delete a task", route: { method: "DELETE", path: "/tasks/{id}" } })
        .input(schemas.byId)
        .output(z.void())
        .mutation(async ({ ctx, input: { id } }) => {
          await deleteTask(ctx.db, ctx.caller.user.id, id);
          await publish(ctx, changed, ctx.caller.user.id, { type: "deleted", id: id.toLowerCase() });
        }),

      onChange: p
        .permission("tasks:read")
        .meta({ summary: "Follow the changes to the caller's tasks" })
        .output(live(schemas.change))
        .subscription(({ ctx }) => listen(ctx, changed, ctx.caller.user.id)),
    },
  }),
});
