// The type of a query's or mutation's handler. A return type that fits costs one comparison, and the rest of this
// file is evaluated only for one that does not.

export type Awaitable<T> = T | Promise<T>;

/** `T` with each `Date` as it may also be returned: as the text that `jsonArrayFrom` gives. */
type WithDateText<T> = T extends Date
  ? T | string
  : T extends (...args: never) => unknown
    ? T
    : T extends readonly (infer Item)[]
      ? number extends T["length"]
        ? readonly WithDateText<Item>[]
        : T
      : T extends AsyncIterable<infer Value>
        ? AsyncIterable<WithDateText<Value>>
        : { [Key in keyof T]: WithDateText<T[Key]> };

type ItemOf<T> = T extends readonly (infer Item)[]
  ? Item
  : T extends AsyncIterable<infer Value>
    ? Value
    : never;

type Join<Path, Key> = `${Path & string}${Path extends "" ? "" : "."}${Key & (string | number)}`;

/** The options of `Wanted` that `Given` is meant as: those whose literal fields it matches, or else all. */
type MeantAs<Given, Wanted, Tagged = WithTagsOf<Given, Wanted>> = [Tagged] extends [never] ? Wanted : Tagged;

type WithTagsOf<Given, Wanted> = Wanted extends unknown
  ? {
      [Key in keyof Wanted & keyof Given]: string extends Wanted[Key]
        ? never
        : Wanted[Key] extends string
          ? Given[Key] extends Wanted[Key]
            ? never
            : Key
          : never;
    }[keyof Wanted & keyof Given] extends never
    ? Wanted
    : never
  : never;

type FieldFaults<Given, Wanted, Path, Depth extends unknown[]> = Wanted extends unknown
  ? {
      [Key in keyof Wanted]-?: Key extends keyof Given
        ? Faults<Given[Key], Wanted[Key], Join<Path, Key>, Depth>
        : Record<never, never> extends Pick<Wanted, Key>
          ? never
          : `${Join<Path, Key>} is missing`;
    }[keyof Wanted]
  : never;

/** A sentence for each field of `Given` that does not fit `Wanted`. */
type Faults<Given, Wanted, Path, Depth extends unknown[]> = Given extends Wanted
  ? never
  : Depth["length"] extends 8
    ? WrongType<Path>
    : Given extends readonly unknown[] | AsyncIterable<unknown>
      ? [ItemOf<Wanted>] extends [never]
        ? WrongType<Path>
        : Faults<ItemOf<Given>, ItemOf<Wanted>, `${Path & string}[]`, [...Depth, 0]>
      : [Given, Fields<Wanted>] extends [object, object]
        ? [Fields<Wanted>] extends [never]
          ? WrongType<Path>
          : FieldFaults<Given, MeantAs<Given, Fields<Wanted>>, Path, [...Depth, 0]>
        : Given extends null | undefined
          ? `${Path extends "" ? "it" : Path & string} may be ${Given}`
          : WrongType<Path>;

type Fields<T> = Exclude<Extract<T, object>, Date | readonly unknown[] | AsyncIterable<unknown>>;

type WrongType<Path> = `${Path extends "" ? "it" : Path & string} has the wrong type`;

/**
 * The handler that was wanted, under a name that puts the fault on the first line of the compiler's error.
 */
interface WrongOutput<Fault, Call, Wanted> {
  (call: Call): Awaitable<Wanted>;
  /** Any handler fits this, which keeps the compiler from reporting the returned expression instead. */
  (call: Call, fault: Fault): unknown;
}

/** `Returned` is inferred from the handler, only so that what is wrong with it can be named. */
export type Handler<Call, Wanted, Returned> = Returned[] extends Awaitable<Wanted>[]
  ? (call: Call) => Returned | Awaitable<Wanted>
  : Returned[] extends Awaitable<WithDateText<Wanted>>[]
    ? (call: Call) => Returned | Awaitable<Wanted>
    : WrongOutput<Faults<Awaited<Returned>, WithDateText<Wanted>, "", []>, Call, Wanted>;
