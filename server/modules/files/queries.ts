import { type Selectable, sql } from "kysely";
import type { z } from "zod";
import type { fileSchemas, Page } from "../../../shared/index.js";
import { AppError, type Context, containsText, type Db, keepUpload, paginate } from "../../index.js";
import type { FileTables } from "./table.js";

type FilesDb = Db<FileTables>;
type StoredFile = Omit<Selectable<FileTables["files"]>, "ownerId" | "size"> & { size: number };
type Input<Name extends keyof typeof fileSchemas> = z.output<(typeof fileSchemas)[Name]>;

// A bigint comes back as text, and every size fits a float exactly.
const COLUMNS = [
  "id",
  "name",
  "type",
  sql<number>`size::float8`.as("size"),
  "sha256",
  "description",
  "createdAt",
] as const;

// Someone else's file gets the same answer as none, so an id reveals nothing.
export const notFound = (): AppError => new AppError("not_found", "There is no such file.");

export async function addFiles(
  ctx: Context,
  ownerId: string,
  { file, description }: Input<"upload">,
): Promise<StoredFile[]> {
  const rows = [];
  for (const each of file) rows.push({ ...(await keepUpload(ctx, each, { ownerId })), ownerId, description });
  return (ctx.db as FilesDb).insertInto("files").values(rows).returning(COLUMNS).execute();
}

export function getFile(db: FilesDb, ownerId: string, id: string): Promise<StoredFile> {
  return db
    .selectFrom("files")
    .select(COLUMNS)
    .where("id", "=", id)
    .where("ownerId", "=", ownerId)
    .executeTakeFirstOrThrow(notFound);
}

export function listFiles(db: FilesDb, ownerId: string, input: Input<"list">): Promise<Page<StoredFile>> {
  let query = db.selectFrom("files").select(COLUMNS).where("ownerId", "=", ownerId);
  if (input.q) query = query.where(containsText(["name", "description"], input.q));
  return paginate(db, query, input, { by: "createdAt" });
}
