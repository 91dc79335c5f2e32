import { sql } from "kysely";
import type { z } from "zod";
import type { Page, taskSchemas } from "../../../shared/index.js";
import { AppError, containsText, type Db, newId, paginate } from "../../index.js";
import type { Task, TaskTables } from "./table.js";

type TasksDb = Db<TaskTables>;
type Input<Name extends keyof typeof taskSchemas> = z.output<(typeof taskSchemas)[Name]>;

// Someone else's task gets the same answer as none, so an id reveals nothing.
const notFound = (): AppError => new AppError("not_found", "There is no such task.");

export function createTask(db: TasksDb, ownerId: string, task: Input<"create">): Promise<Task> {
  return db
    .insertInto("tasks")
    .values({ ...task, id: newId(), ownerId })
    .returningAll()
    .executeTakeFirstOrThrow();
}

export function getTask(db: TasksDb, ownerId: string, id: string): Promise<Task> {
  return db
    .selectFrom("tasks")
    .selectAll()
    .where("id", "=", id)
    .where("ownerId", "=", ownerId)
    .executeTakeFirstOrThrow(notFound);
}

export function updateTask(db: TasksDb, ownerId: string, { id, ...changes }: Input<"update">): Promise<Task> {
  return db
    .updateTable("tasks")
    .set({ ...changes, updatedAt: sql`now()` })
    .where("id", "=", id)
    .where("ownerId", "=", ownerId)
    .returningAll()
    .executeTakeFirstOrThrow(notFound);
}

export async function deleteTask(db: TasksDb, ownerId: string, id: string): Promise<void> {
  await db
    .deleteFrom("tasks")
    .where("id", "=", id)
    .where("ownerId", "=", ownerId)
    .returning("id")
    .executeTakeFirstOrThrow(notFound);
}

export function listTasks(db: TasksDb, ownerId: string, input: Input<"list">): Promise<Page<Task>> {
  const { status, q, sortBy, order } = input;
  let query = db.selectFrom("tasks").selectAll().where("ownerId", "=", ownerId);
  if (status) query = query.where("status", "=", status);
  if (q) query = query.where(containsText(["title", "description"], q));
  return paginate(db, query, input, { by: sortBy, order });
}
