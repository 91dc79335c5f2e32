import type { z } from "zod";
import type { Page, taskSchemas } from "../../../shared/index.js";
import { containsText, type Db, ownedRows, paginate } from "../../index.js";
import type { Task, TaskTables } from "./table.js";

type TasksDb = Db<TaskTables>;
type Input<Name extends keyof typeof taskSchemas> = z.output<(typeof taskSchemas)[Name]>;

const tasksOf = (db: TasksDb, ownerId: string) =>
  ownedRows(db, "tasks", { noun: "task", owner: { ownerId }, timestamps: true });

export function createTask(db: TasksDb, ownerId: string, task: Input<"create">): Promise<Task> {
  return tasksOf(db, ownerId).create(task);
}

export function getTask(db: TasksDb, ownerId: string, id: string): Promise<Task> {
  return tasksOf(db, ownerId).get(id);
}

export function updateTask(db: TasksDb, ownerId: string, { id, ...changes }: Input<"update">): Promise<Task> {
  return tasksOf(db, ownerId).update(id, changes);
}

export async function deleteTask(db: TasksDb, ownerId: string, id: string): Promise<void> {
  await tasksOf(db, ownerId).delete(id);
}

export function listTasks(db: TasksDb, ownerId: string, input: Input<"list">): Promise<Page<Task>> {
  const { status, q, sortBy, order } = input;
  let query = tasksOf(db, ownerId).query().selectAll();
  if (status) query = query.where("status", "=", status);
  if (q) query = query.where(containsText(["title", "description"], q));
  return paginate(db, query, input, { by: sortBy, order });
}
