import type { Writable } from "node:stream";

/** Collects lines, and writes them no faster than the reader takes them. */
export class Output {
  /** Why nothing more can be written. */
  failure: NodeJS.ErrnoException | undefined;
  #pending = "";

  constructor(private readonly stream: Writable) {
    // The write's callback gets the error too. Without a listener, it would also end the process.
    stream.on("error", () => undefined);
  }

  get isPending(): boolean {
    return this.#pending !== "";
  }

  add(line: string): void {
    this.write(`${line}\n`);
  }

  write(text: string): void {
    this.#pending += text;
  }

  async flush(): Promise<void> {
    const text = this.#pending;
    this.#pending = "";
    if (text === "" || this.failure) return;
    this.failure = await new Promise((resolve) =>
      this.stream.write(text, (error) => resolve(error ?? undefined)),
    );
  }
}
