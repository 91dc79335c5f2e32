import type { z } from "zod";
import type { ProfileSlot } from "../auth/store/user-schema.js";
import type { Procedure } from "../kernel/define/app-model.js";
import type { StoredProfile } from "../kernel/identity/profile.js";

type Sent<Shape> = Shape extends z.ZodRawShape ? z.input<z.ZodObject<Shape>> : never;

type Filled<Slot, Shape> =
  Slot extends ProfileSlot<infer Use>
    ? { stored: StoredProfile<Shape>; new: Sent<Shape>; changes: Partial<Sent<Shape>> }[Use]
    : Slot;

/** A profile with a required field cannot be left out at sign-up. */
type RequiredProfile<Value, Shape> = "profile" extends keyof Value
  ? ProfileSlot<"new"> extends Value["profile"]
    ? Record<never, never> extends Sent<Shape>
      ? unknown
      : { profile: Sent<Shape> }
    : unknown
  : unknown;

type Named<Value, Role, Permission, Shape> = Value extends readonly (infer Item)[]
  ? Named<Item, Role, Permission, Shape>[]
  : Value extends object
    ? {
        [Key in keyof Value as [Key, keyof Shape] extends ["profile", never]
          ? never
          : Key]: Key extends "role"
          ? Role | Exclude<Value[Key], string>
          : Key extends "scopes" | "permissions"
            ? Permission[] | Exclude<Value[Key], string[]>
            : Key extends "profile"
              ? Filled<Value[Key], Shape>
              : Named<Value[Key], Role, Permission, Shape>;
      } & ([keyof Shape] extends [never] ? unknown : RequiredProfile<Value, Shape>)
    : Value;

/** The core's procedures, with each `role`, `scopes`, `permissions` and `profile` typed by the app's own. */
export type WithAppNames<Tree, Role, Permission, Shape> = {
  [Name in keyof Tree]: Tree[Name] extends Procedure<infer Type, infer Input, infer Output, infer Code>
    ? Procedure<Type, Named<Input, Role, Permission, Shape>, Named<Output, Role, Permission, Shape>, Code>
    : WithAppNames<Tree[Name], Role, Permission, Shape>;
};

/** The core's procedures, without those whose names the app's own have taken. */
export type NotTaken<Core, Own> = {
  [Name in keyof Core as Name extends keyof Own
    ? [Extract<Core[Name] | Own[Name], Procedure>] extends [never]
      ? Name
      : never
    : Name]: Name extends keyof Own ? NotTaken<Core[Name], Own[Name]> : Core[Name];
};
