/** How the calls that used a dependency ended. */
export interface Outcome {
  /** What the first of them to fail threw, or undefined if all succeeded. */
  readonly error: unknown;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a generator that is declared to take nothing fits too.
type Resumed = Outcome & void;

/** Gives a value, or yields it once: what follows the `yield` is its teardown, and `yield` returns the outcome. */
export type Make<Ctx, Value> = (
  ctx: Ctx,
) => AsyncGenerator<Value, void, Resumed> | Generator<Value, void, Resumed> | Promise<Value> | Value;

export interface Dependency<Value> {
  readonly lifetime: "request" | "app";
  readonly make: Make<never, Value>;
}
