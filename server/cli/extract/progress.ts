/** Short work shows nothing. */
const DELAY_MS = 1000;
const INTERVAL_MS = 200;
const ERASE_LINE = "\r\x1b[K";

export interface Tally {
  bytes: number;
  records: number;
  failed: number;
}

/** One line on a terminal, rewritten as the work goes on. */
export class Progress {
  #dueAt: number;
  #isShown = false;

  /** `totalBytes` is unknown for a pipe. */
  constructor(
    private readonly terminal: { write(text: string): unknown },
    private readonly totalBytes: number | undefined,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.#dueAt = now() + DELAY_MS;
  }

  update({ bytes, records, failed }: Tally): void {
    if (this.now() < this.#dueAt) return;
    this.#dueAt = this.now() + INTERVAL_MS;
    const share = this.totalBytes ? ` (${Math.min(100, Math.floor((100 * bytes) / this.totalBytes))}%)` : "";
    const counts = `${records.toLocaleString("en")} records, ${failed.toLocaleString("en")} failed`;
    this.terminal.write(`${ERASE_LINE}${counts}, ${(bytes / 1e6).toFixed(1)} MB${share}`);
    this.#isShown = true;
  }

  /** Makes way for other text. */
  clear(): void {
    if (this.#isShown) this.terminal.write(ERASE_LINE);
    this.#isShown = false;
  }
}
