import { createHash } from "node:crypto";
import type { UploadStorage } from "../../platform/storage/storage.js";
import type { UploadsDb, UploadTables } from "./table.js";

export type KeptFile = Pick<UploadTables["mortise_uploads"], "id" | "size" | "sha256">;

const FILES_AT_ONCE = 1000;

/** Every file that `db` says is kept, read a page at a time. */
export async function* keptFiles(db: UploadsDb): AsyncGenerator<KeptFile> {
  const all = db
    .selectFrom("mortise_uploads")
    .select(["id", "size", "sha256"])
    .orderBy("id")
    .limit(FILES_AT_ONCE);
  for (
    let page = await all.execute();
    page.length > 0;
    page = await all.where("id", ">", (page.at(-1) as KeptFile).id).execute()
  )
    yield* page;
}

/** The SHA-256 of what storage holds for a file, if it holds anything. */
export async function digestOf(storage: UploadStorage, id: string): Promise<string | undefined> {
  const content = await storage.read(id);
  if (!content) return undefined;
  const hash = createHash("sha256");
  for await (const chunk of content) hash.update(chunk);
  return hash.digest("hex");
}
