const MINUTE = 60_000;
const KEPT = 60;

// Each band of latencies is 9% wider than the last, from 0.01 ms to over two minutes.
const SHORTEST = 0.01;
const BANDS_PER_DOUBLING = 8;
const BANDS = 192;

/** The calls that ended in one minute. */
export interface Minute {
  /** Minutes since 1970. */
  number: number;
  calls: number;
  clientErrors: number;
  serverErrors: number;
  bands: number[];
}

export interface MinuteSummary extends Omit<Minute, "number" | "bands"> {
  start: Date;
  p50: number | null;
  p95: number | null;
  p99: number | null;
}

function emptyMinute(number: number): Minute {
  return { number, calls: 0, clientErrors: 0, serverErrors: 0, bands: Array(BANDS).fill(0) };
}

/** The last hour's calls, in memory that does not grow. */
export class Minutes {
  readonly #ring: Minute[] = Array.from({ length: KEPT }, () => emptyMinute(-1));

  /** Counts a call that ended at `time`. One that was turned away at the door has no duration. */
  add(time: Date, status: number, milliseconds?: number): void {
    const number = Math.floor(time.getTime() / MINUTE);
    let minute = this.#ring[number % KEPT];
    if (minute?.number !== number) {
      minute = emptyMinute(number);
      this.#ring[number % KEPT] = minute;
    }
    minute.calls += 1;
    if (status >= 500) minute.serverErrors += 1;
    else if (status >= 400) minute.clientErrors += 1;
    if (milliseconds === undefined) return;
    const band = Math.round(Math.log2(milliseconds / SHORTEST) * BANDS_PER_DOUBLING);
    (minute.bands[Math.min(Math.max(band, 0), BANDS - 1)] as number) += 1;
  }

  all(): Minute[] {
    return this.#ring.filter((minute) => minute.calls > 0);
  }
}

function percentile(bands: readonly number[], share: number): number | null {
  let left = Math.ceil(bands.reduce((sum, count) => sum + count) * share);
  if (left === 0) return null;
  const band = bands.findIndex((count) => {
    left -= count;
    return left <= 0;
  });
  return Number((SHORTEST * 2 ** (band / BANDS_PER_DOUBLING)).toPrecision(3));
}

/** The hour up to `now`, with no minute missing, from the minutes of one process or several. */
export function summarise(minutes: readonly Minute[], now: Date): MinuteSummary[] {
  const first = Math.floor(now.getTime() / MINUTE) - KEPT + 1;
  return Array.from({ length: KEPT }, (_, index) => {
    const parts = minutes.filter(({ number }) => number === first + index);
    const total = (of: (part: Minute) => number): number => parts.reduce((sum, part) => sum + of(part), 0);
    const bands = Array.from({ length: BANDS }, (_, band) => total((part) => part.bands[band] ?? 0));
    return {
      start: new Date((first + index) * MINUTE),
      calls: total((part) => part.calls),
      clientErrors: total((part) => part.clientErrors),
      serverErrors: total((part) => part.serverErrors),
      p50: percentile(bands, 0.5),
      p95: percentile(bands, 0.95),
      p99: percentile(bands, 0.99),
    };
  });
}
