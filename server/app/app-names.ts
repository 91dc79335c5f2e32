import type { Procedure } from "../kernel/define/app-model.js";

type Named<Value, Role, Permission> = Value extends readonly (infer Item)[]
  ? Named<Item, Role, Permission>[]
  : Value extends object
    ? {
        [Key in keyof Value]: Key extends "role"
          ? Role | Exclude<Value[Key], string>
          : Key extends "scopes" | "permissions"
            ? Permission[] | Exclude<Value[Key], string[]>
            : Named<Value[Key], Role, Permission>;
      }
    : Value;

/** The core's procedures, with each `role`, `scopes` and `permissions` typed by the app's own names. */
export type WithAppNames<Tree, Role, Permission> = {
  [Name in keyof Tree]: Tree[Name] extends Procedure<infer Type, infer Input, infer Output, infer Code>
    ? Procedure<Type, Named<Input, Role, Permission>, Named<Output, Role, Permission>, Code>
    : WithAppNames<Tree[Name], Role, Permission>;
};

/** The core's procedures, without those whose names the app's own have taken. */
export type NotTaken<Core, Own> = {
  [Name in keyof Core as Name extends keyof Own
    ? [Extract<Core[Name] | Own[Name], Procedure>] extends [never]
      ? Name
      : never
    : Name]: Name extends keyof Own ? NotTaken<Core[Name], Own[Name]> : Core[Name];
};
