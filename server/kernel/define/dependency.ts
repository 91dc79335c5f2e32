/** Gives a value, or yields it once: what follows the `yield` is its teardown. */
export type Make<Ctx, Value> = (
  ctx: Ctx,
) => AsyncGenerator<Value, void, void> | Generator<Value, void, void> | Promise<Value> | Value;

export interface Dependency<Value> {
  readonly lifetime: "request" | "app";
  readonly make: Make<never, Value>;
}
