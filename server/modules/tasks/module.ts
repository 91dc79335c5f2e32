import { z } from "zod";
import { page, taskSchemas as schemas } from "../../../shared/index.js";
import { defineModule, tables } from "../../index.js";
import { createTask, deleteTask, getTask, listTasks, updateTask } from "./queries.js";
import { migrations, type TaskTables } from "./table.js";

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
        .mutation(({ ctx, input }) => createTask(ctx.db, ctx.caller.user.id, input)),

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
        .mutation(({ ctx, input }) => updateTask(ctx.db, ctx.caller.user.id, input)),

      delete: p
        .permission("tasks:write")
        .meta({ summary: "Delete a task", route: { method: "DELETE", path: "/tasks/{id}" } })
        .input(schemas.byId)
        .output(z.void())
        .mutation(({ ctx, input }) => deleteTask(ctx.db, ctx.caller.user.id, input.id)),
    },
  }),
});
