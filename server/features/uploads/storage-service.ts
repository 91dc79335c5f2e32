import { resolve } from "node:path";
import type { AppContext } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { type DiskStorage, diskStorage } from "../../platform/storage/disk.js";
import type { UploadStorage } from "../../platform/storage/storage.js";
import type { UploadSettings } from "./settings.js";

export function diskOf({ uploads, dataDir }: CoreSettings & UploadSettings): DiskStorage {
  return diskStorage(uploads.dir ?? resolve(dataDir, "uploads"));
}

/** The bucket that the settings name, if they do. */
export async function bucketOf({ uploads }: UploadSettings): Promise<Required<UploadStorage> | undefined> {
  const { bucket, accessKeyId, secretAccessKey, ...options } = uploads.s3;
  if (!bucket || !accessKeyId || !secretAccessKey) return undefined;
  const { s3Storage } = await import("../../platform/storage/s3.js");
  return s3Storage({ ...options, bucket, accessKeyId, secretAccessKey: secretAccessKey.reveal() });
}

/**
 * Writes to the bucket, and still serves what is on disk from before it. The disk is asked first: a file that is
 * being moved leaves it only once the bucket has it.
 */
function bucketAfterDisk(bucket: Required<UploadStorage>, disk: DiskStorage): UploadStorage {
  return {
    write: (key, bytes) => bucket.write(key, bytes).then(() => disk.remove(key)),
    read: async (key) => (await disk.read(key)) ?? bucket.read(key),
    readRange: async (key, range) => (await disk.readRange(key, range)) ?? bucket.readRange(key, range),
    remove: (key) => disk.remove(key).then(() => bucket.remove(key)),
    signedUrl: async (key, headers) => ((await disk.has(key)) ? undefined : bucket.signedUrl(key, headers)),
  };
}

export const storageService = service(
  async ({
    app,
    settings,
    use,
  }: AppContext<object, CoreSettings & UploadSettings>): Promise<UploadStorage> => {
    if (app.uploadStorage) return use(app.uploadStorage);
    const bucket = await bucketOf(settings);
    return bucket ? bucketAfterDisk(bucket, diskOf(settings)) : diskOf(settings);
  },
);
