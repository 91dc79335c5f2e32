import { snakeCase } from "../snake-case.js";

export type Names = Readonly<Record<string, string | readonly string[] | undefined>>;

/** The names that a key has on the wire, the chosen one first. */
export function namesOf(key: string, names: Names | undefined, snake: boolean): [string, ...string[]] {
  const given = names && Object.hasOwn(names, key) ? names[key] : undefined;
  const [first = snake ? snakeCase(key) : key, ...others] = [given ?? []].flat();
  return [first, ...others];
}

export function assertDistinct(names: string[]): void {
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new TypeError(`Two fields have the name "${repeated}" on the wire.`);
}

type Kind<Char extends string> = Char extends "0" | "1" | "2" | "3" | "4" | "5" | "6" | "7" | "8" | "9"
  ? "digit"
  : Char extends Lowercase<Char>
    ? Char extends Uppercase<Char>
      ? "other"
      : "lower"
    : "upper";

type Gap<Before, Char extends string, After extends string> =
  Kind<Char> extends "upper"
    ? Before extends "lower" | "digit"
      ? "_"
      : [Before, After extends `${infer Next}${string}` ? Kind<Next> : "other"] extends ["upper", "lower"]
        ? "_"
        : ""
    : "";

/** What `snakeCase` gives. */
type SnakeCase<
  Text extends string,
  Before = "other",
  Done extends string = "",
> = Text extends `${infer Char}${infer After}`
  ? SnakeCase<After, Kind<Char>, `${Done}${Gap<Before, Char, After>}${Lowercase<Char>}`>
  : Done;

/** What `namesOf` gives, as a union. */
export type WireName<Key, Given, Case> = string extends Key
  ? Key
  : Key extends keyof Given
    ? Given[Key] extends readonly (infer Name extends string)[]
      ? Name
      : Given[Key] & string
    : [Key, Case] extends [string, "snake"]
      ? SnakeCase<Key & string>
      : Key;

/** The object that options are about: the value itself, or the items of a list. */
export type Subject<T> = T extends readonly (infer Item)[] ? Subject<Item> : Extract<T, object>;

export type KeyOf<T> =
  Subject<T> extends infer Member ? (Member extends unknown ? keyof Member : never) : never;

/** A setting of an options object, or `unknown`, which has no keys, if it was left out. */
export type Option<Options, Key> = Key extends keyof Options ? Options[Key] : unknown;

export type Flatten<T> = { [Key in keyof T]: T[Key] } & {};
