import type { Readable } from "node:stream";

/** Where the bytes of uploaded files are. A key is a UUID that the server made. */
export interface UploadStorage {
  /** Resolves once all the bytes would outlast a power cut. If `bytes` throws, it rejects. */
  write(key: string, bytes: AsyncIterable<Uint8Array>): Promise<void>;
  /** Undefined if nothing has that key. */
  read(key: string): Promise<Readable | undefined>;
  /** Also removes what a failed `write` left. A key with nothing is no error. */
  remove(key: string): Promise<void>;
}
