import { Readable } from "node:stream";
import { AwsV4Signer } from "aws4fetch";
import { S3mini, type UploadPart } from "s3mini";
import { type RetryPolicy, retryingFetch, S3Refusal, storageUnavailable } from "./s3-fetch.js";
import type { ByteRange, UploadStorage } from "./storage.js";

export interface S3Options extends RetryPolicy {
  bucket: string;
  endpoint?: string;
  pathStyle: boolean;
  region: string;
  accessKeyId: string;
  secretAccessKey: string;
  prefix: string;
  /** Seconds. Without it, no URL is signed. */
  signedUrlTtl?: number;
}

/** What an upload holds in memory, so that a part can be sent again. S3's 10,000 parts make 78 GiB. */
const PART_SIZE = 8 * 1024 * 1024;

function bucketUrl({ bucket, endpoint, region, pathStyle }: S3Options): string {
  const url = new URL(endpoint ?? `https://s3.${region}.amazonaws.com`);
  if (pathStyle) return `${url.href.replace(/\/$/, "")}/${bucket}`;
  return `${url.protocol}//${bucket}.${url.host}`;
}

/** Cuts `bytes` into full parts and a shorter last one, which may be empty. Each is valid until the next is read. */
async function* partsOf(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  // Not filled with zeros, so a small file touches little of it.
  const part = Buffer.allocUnsafeSlow(PART_SIZE);
  let size = 0;
  for await (let chunk of bytes) {
    while (size + chunk.length >= PART_SIZE) {
      part.set(chunk.subarray(0, PART_SIZE - size), size);
      chunk = chunk.subarray(PART_SIZE - size);
      size = 0;
      yield part;
    }
    part.set(chunk, size);
    size += chunk.length;
  }
  yield part.subarray(0, size);
}

async function upload(client: S3mini, key: string, bytes: AsyncIterable<Uint8Array>): Promise<void> {
  let uploadId: string | undefined;
  const sent: UploadPart[] = [];
  try {
    for await (const part of partsOf(bytes)) {
      if (!uploadId && part.length < PART_SIZE) await client.putObject(key, part);
      else if (part.length > 0) {
        uploadId ??= await client.getMultipartUploadId(key);
        sent.push(await client.uploadPart(key, uploadId, part, sent.length + 1));
      }
    }
    if (uploadId) await client.completeMultipartUpload(key, uploadId, sent);
  } catch (error) {
    // If this fails too, the parts are left to the bucket's lifecycle rule.
    if (uploadId) await client.abortMultipartUpload(key, uploadId).catch(() => undefined);
    throw error;
  }
}

type BodyReader = ReadableStreamDefaultReader<Uint8Array>;

async function nextChunk(reader: BodyReader, timeout: number): Promise<Uint8Array | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const stalled = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`S3 sent nothing for ${timeout} s.`)), timeout * 1000);
  });
  return (await Promise.race([reader.read(), stalled]).finally(() => clearTimeout(timer))).value;
}

/** Streams an object. If the connection breaks or stalls, it asks for the rest. */
async function download(
  client: S3mini,
  key: string,
  { start, end }: { start: number; end?: number },
  { timeout, retries }: RetryPolicy,
): Promise<Readable> {
  let position = start;
  const open = async (): Promise<BodyReader> => {
    const isWhole = position === 0 && end === undefined;
    const reply = await client.getObjectRaw(key, isWhole, position, end === undefined ? undefined : end + 1);
    const body = reply.body as ReadableStream<Uint8Array>;
    if (isWhole || reply.status === 206) return body.getReader();
    await body.cancel();
    throw new Error("S3 ignored a request for a range.");
  };
  let reader = await open();
  const cancel = (): Promise<void> => reader.cancel().catch(() => undefined);
  const next = async (): Promise<Uint8Array | undefined> => {
    for (let retry = 0; ; retry++) {
      try {
        return await nextChunk(reader, timeout);
      } catch (error) {
        await cancel();
        if (retry >= retries) throw storageUnavailable(error);
        reader = await open();
        if (content.destroyed) await cancel();
      }
    }
  };
  // Not `Readable.from`, whose generator would leave the reply open if nothing were ever read.
  const content: Readable = new Readable({
    read() {
      next().then(
        (chunk) => {
          position += chunk?.length ?? 0;
          this.push(chunk ?? null);
        },
        (error) => this.destroy(error),
      );
    },
    destroy: (error, done) => void cancel().then(() => done(error)),
  });
  return content;
}

/** Keeps each file as the object `<prefix><key>`. It uses the credentials given, and looks for no others. */
export function s3Storage(options: S3Options): Required<UploadStorage> {
  const { accessKeyId, secretAccessKey, region, prefix, signedUrlTtl } = options;
  const client = new S3mini({
    accessKeyId,
    secretAccessKey,
    region,
    endpoint: bucketUrl(options),
    fetch: retryingFetch(options),
  });
  // A missing bucket is a 404 too, and must not pass for a missing file.
  const unlessMissing = (error: unknown): undefined => {
    if (!(error instanceof S3Refusal && error.code === "NoSuchKey")) throw error;
  };
  const read = (key: string, range?: ByteRange): Promise<Readable | undefined> =>
    download(client, prefix + key, range ?? { start: 0 }, options).catch(unlessMissing);
  return {
    write: (key, bytes) => upload(client, prefix + key, bytes),
    read,
    readRange: read,
    remove: async (key) => void (await client.deleteObject(prefix + key).catch(unlessMissing)),
    async signedUrl(key, { type, disposition }) {
      if (signedUrlTtl === undefined) return undefined;
      const query = Object.entries({
        "X-Amz-Expires": signedUrlTtl,
        "response-content-type": type,
        "response-content-disposition": disposition,
      }).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
      const url = `${bucketUrl(options)}/${prefix}${key}?${query.join("&")}`;
      // Not s3mini's own, whose signature is wrong for a query with any of !'()*, as many file names give.
      const signer = new AwsV4Signer({
        url,
        accessKeyId,
        secretAccessKey,
        region,
        service: "s3",
        signQuery: true,
      });
      // Servers differ on whether a "+" is a space.
      return (await signer.sign()).url.href.replaceAll("+", "%20");
    },
  };
}
