import type { App } from "../../app/create-app.js";
import { digestOf, keptFiles } from "../../features/uploads/inventory.js";
import type { UploadSettings } from "../../features/uploads/settings.js";
import { bucketOf, diskOf } from "../../features/uploads/storage-service.js";
import type { UploadsDb } from "../../features/uploads/table.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { StartupError } from "../../platform/startup-error.js";
import type { UploadStorage } from "../../platform/storage/storage.js";

type Outcome = "moved" | "there" | "deleted" | "is neither on disk nor in the bucket" | "has changed on disk";

/** A file leaves the disk only once the bucket has given back the bytes that were uploaded. */
async function moveFile(
  db: UploadsDb,
  disk: UploadStorage,
  bucket: Required<UploadStorage>,
  { id, sha256 }: { id: string; sha256: string },
): Promise<Outcome> {
  const isKept = () => db.selectFrom("mortise_uploads").select("id").where("id", "=", id).executeTakeFirst();
  const onDisk = await digestOf(disk, id);
  if (onDisk && onDisk !== sha256) return "has changed on disk";
  const content = await disk.read(id);
  if (!content) {
    if ((await bucket.read(id))?.destroy()) return "there";
    return (await isKept()) ? "is neither on disk nor in the bucket" : "deleted";
  }
  await bucket.write(id, content);
  const copied = await digestOf(bucket, id);
  if (!(await isKept())) {
    // Its removal may have come before the copy, which the sweep then takes.
    await db
      .insertInto("mortise_loose_uploads")
      .values({ id })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    return "deleted";
  }
  if (copied !== sha256) throw new Error("The bucket gave back other bytes.");
  await disk.remove(id);
  return "moved";
}

/** Moves every kept file from the disk to the bucket, while servers on PostgreSQL go on serving it. */
export async function moveUploads(app: App): Promise<void> {
  if (app.uploadStorage)
    throw new StartupError("This app has its own uploadStorage, so it would not read the bucket.");
  const opened = await app.open({ settings: { logLevel: "warn" } });
  try {
    const settings = opened.settings as CoreSettings & UploadSettings;
    const db = opened.db as unknown as UploadsDb;
    const bucket = await bucketOf(settings);
    if (!bucket) throw new StartupError("There is no bucket to move files to. Set UPLOADS__S3__BUCKET.");
    const counts = { moved: 0, there: 0, deleted: 0 };
    for await (const file of keptFiles(db)) {
      const outcome = await moveFile(db, diskOf(settings), bucket, file).catch((error: Error) => {
        const { message } = error.cause instanceof Error ? error.cause : error;
        throw new StartupError(
          `Stopped at the file ${file.id}, with ${counts.moved} moved and none lost. Run this again to go on.\n${message}`,
        );
      });
      if (outcome === "moved" || outcome === "there" || outcome === "deleted") counts[outcome]++;
      else {
        console.error(`The file ${file.id} ${outcome}, and was not moved.`);
        process.exitCode = 1;
      }
    }
    console.log(
      `Files moved to ${settings.uploads.s3.bucket}: ${counts.moved}. Already there: ${counts.there}.`,
    );
  } finally {
    await opened.close();
  }
}
