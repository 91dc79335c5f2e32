import { writeSync } from "node:fs";
import pino from "pino";
import type { LogDestination } from "./log.js";

const WINDOW_MS = 50;
/** So many lines of each window are written one by one, which is all of them on a quiet server. */
const UNBATCHED = 10;
/** A pipe takes this much in one piece, so that the lines of several workers do not mix. */
const MAX_BATCH = 4000;

/** Writes a busy server's `info` lines in batches, since each write wakes a thread. Any other line is not held back. */
export class BatchedOutput implements LogDestination {
  readonly #stream: LogDestination & { flush(done?: () => void): void };
  #batch = "";
  #linesInWindow = 0;

  constructor(fd: number) {
    this.#stream = pino.destination(fd);
    process.once("exit", () => {
      try {
        if (this.#batch) writeSync(fd, this.#batch);
      } catch {
        // Its reader has gone.
      }
    });
  }

  write(line: string): void {
    if (this.#linesInWindow++ === 0) setTimeout(() => this.#endWindow(), WINDOW_MS).unref();
    if (this.#batch.length + line.length > MAX_BATCH) this.#writeBatch();
    this.#batch += line;
    if (this.#linesInWindow <= UNBATCHED || !line.startsWith('{"level":"info"')) this.#writeBatch();
  }

  flush(done?: () => void): void {
    this.#writeBatch();
    this.#stream.flush(done);
  }

  #endWindow(): void {
    this.#linesInWindow = 0;
    this.#writeBatch();
  }

  #writeBatch(): void {
    if (this.#batch) this.#stream.write(this.#batch);
    this.#batch = "";
  }
}

let shared: BatchedOutput | undefined;

/** Standard output, for every logger of the process. If something has replaced its `write`, that gets each line. */
export function standardOutput(): LogDestination {
  const { stdout } = process;
  if (stdout.write !== stdout.constructor.prototype.write) return stdout;
  // A worker thread's has no descriptor.
  shared ??= new BatchedOutput(stdout.fd || 1);
  return shared;
}
