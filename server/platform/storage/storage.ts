import type { Readable } from "node:stream";

/** The first and the last byte, counted from 0. */
export interface ByteRange {
  start: number;
  end: number;
}

/** Where the bytes of uploaded files are. A key is a UUID that the server made. */
export interface UploadStorage {
  /** Resolves once all the bytes would outlast a power cut. If `bytes` throws, it rejects. */
  write(key: string, bytes: AsyncIterable<Uint8Array>): Promise<void>;
  /** Undefined if nothing has that key. */
  read(key: string): Promise<Readable | undefined>;
  /** Also removes what a failed `write` left. A key with nothing is no error. */
  remove(key: string): Promise<void>;
  /** As `read`, for a part. Without it, a `Range` request reads from the start and skips. */
  readRange?(key: string, range: ByteRange): Promise<Readable | undefined>;
  /** A short-lived URL that serves the bytes with this `Content-Type` and `Content-Disposition`, to redirect to. */
  signedUrl?(key: string, headers: { type: string; disposition: string }): Promise<string | undefined>;
}
