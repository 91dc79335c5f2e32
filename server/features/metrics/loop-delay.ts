const PERIOD = 100;
const SAMPLES_IN_A_MINUTE = 600;

/** Notes how late a timer fires. Reading resets nothing, so any number of scrapers see the same. */
export class LoopDelay {
  readonly #samples = new Float64Array(SAMPLES_IN_A_MINUTE);
  #taken = 0;
  #last = performance.now();
  readonly #timer = setInterval(() => {
    const now = performance.now();
    this.#samples[this.#taken++ % SAMPLES_IN_A_MINUTE] = now - this.#last - PERIOD;
    this.#last = now;
  }, PERIOD).unref();

  /** In seconds, over about the last minute. */
  longest(): number {
    return Math.max(0, ...this.#samples) / 1000;
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
