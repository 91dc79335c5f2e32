import type { Flatten, KeyOf, Option, Subject, WireName } from "./wire-names.js";

type FieldOf<T, Key> =
  Subject<T> extends infer Member ? (Member extends unknown ? Member[Key & keyof Member] : never) : never;

/** Picks keys as zod's masks do, and goes deeper: `{ id: true, author: { name: true } }`. */
type MaskOf<T> = { [Key in KeyOf<T>]?: true | MaskOf<FieldOf<T, Key>> };

export interface ToWireOptions<Output> {
  /** With `snake`, the keys of objects at every depth are written in snake_case. */
  case?: "snake";
  /** The name that a key of the outermost object is written under. */
  names?: { [Key in KeyOf<Output>]?: string };
  /** Only these keys are written. A mask on a list applies to each item. */
  include?: MaskOf<Output>;
  /** These keys are not written. */
  exclude?: MaskOf<Output>;
  /** Leaves out fields that are null, at every depth. Nulls in lists and records stay. */
  withoutNulls?: boolean;
}

type Deeper<Mask, Key> = Option<Mask, Key> extends true ? unknown : Option<Mask, Key>;

type Presence<T, Key extends keyof T, Options, Only, Except> =
  Option<Except, Key> extends true
    ? "never"
    : Key extends (unknown extends Only ? Key : keyof Only)
      ? [Options, null] extends [{ withoutNulls: true }, string extends Key ? never : T[Key]]
        ? "unless null"
        : "always"
      : "never";

/** What `toWire` makes of a value of type `T`. */
export type Written<T, Options, Given, Only, Except> = T extends readonly unknown[]
  ? { [Index in keyof T]: Written<T[Index], Options, Given, Only, Except> }
  : T extends Record<string, unknown>
    ? Flatten<
        {
          [Key in keyof T as Presence<T, Key, Options, Only, Except> extends "always"
            ? WireName<Key, Given, Option<Options, "case">>
            : never]: Written<T[Key], Options, unknown, Deeper<Only, Key>, Deeper<Except, Key>>;
        } & {
          [Key in keyof T as Presence<T, Key, Options, Only, Except> extends "unless null"
            ? WireName<Key, Given, Option<Options, "case">>
            : never]?: Written<NonNullable<T[Key]>, Options, unknown, Deeper<Only, Key>, Deeper<Except, Key>>;
        }
      >
    : T;
