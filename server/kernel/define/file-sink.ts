import type { Upload } from "../../../shared/upload.js";
import type { FileField } from "../schema/file-fields.js";

/** Takes in the files of one call, while its body is read. */
export interface FileSink {
  maxSizeOf(field: FileField): number;
  /** Stores one more file of the field `key`, and refuses it as soon as it is past a limit. */
  take(key: string, field: FileField, name: string, bytes: AsyncIterable<Uint8Array>): Promise<Upload>;
}
