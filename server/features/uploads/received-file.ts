import { Readable } from "node:stream";
import { arrayBuffer, text } from "node:stream/consumers";
import type { Upload } from "../../../shared/upload.js";
import type { ByteRange, UploadStorage } from "../../platform/storage/storage.js";

async function* slice(content: Readable, { start, end }: ByteRange): AsyncGenerator<Uint8Array> {
  let position = 0;
  for await (const chunk of content as AsyncIterable<Uint8Array>) {
    if (position + chunk.length > start)
      yield chunk.subarray(Math.max(0, start - position), end + 1 - position);
    position += chunk.length;
    if (position > end) return;
  }
}

/** Opens bytes that must be there. */
export async function readStored(storage: UploadStorage, id: string, range?: ByteRange): Promise<Readable> {
  const content = await (range && storage.readRange ? storage.readRange(id, range) : storage.read(id));
  if (content) return range && !storage.readRange ? Readable.from(slice(content, range)) : content;
  throw new Error(
    `The bytes of the file ${id} are not in storage. All instances must share UPLOADS__DIR, or one bucket.`,
  );
}

/** A web stream that opens nothing until it is read, and reads no further ahead than its reader. */
export function lazyStream(open: () => Promise<Readable>): ReadableStream<Uint8Array> {
  let chunks: Promise<AsyncIterator<Uint8Array>> | undefined;
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        chunks ??= open().then((content) => content[Symbol.asyncIterator]());
        const { done, value } = await (await chunks).next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      async cancel() {
        await (await chunks)?.return?.();
      },
    },
    { highWaterMark: 0 },
  );
}

/** A file of the running request, whose bytes are in storage. As JSON it is the same for the same file. */
export class ReceivedFile implements Upload {
  readonly name: string;
  readonly type: string;
  readonly size: number;
  readonly sha256: string;
  readonly #id: string;
  readonly #storage: UploadStorage;
  #claimed = false;

  constructor(
    id: string,
    storage: UploadStorage,
    facts: Pick<ReceivedFile, "name" | "type" | "size" | "sha256">,
  ) {
    this.#id = id;
    this.#storage = storage;
    this.name = facts.name;
    this.type = facts.type;
    this.size = facts.size;
    this.sha256 = facts.sha256;
  }

  /** Whether a transaction has tried to keep it. Only the database knows whether that committed. */
  get claimed(): boolean {
    return this.#claimed;
  }

  /** Gives its id to a transaction that will keep it. */
  claim(): string {
    this.#claimed = true;
    return this.#id;
  }

  stream(): ReadableStream<Uint8Array> {
    return lazyStream(() => readStored(this.#storage, this.#id));
  }

  arrayBuffer(): Promise<ArrayBuffer> {
    return arrayBuffer(this.stream());
  }

  text(): Promise<string> {
    return text(this.stream());
  }
}
