import type { Kysely } from "kysely";
import type { z } from "zod";
import type { MemberRole } from "../../../shared/api/organizations.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { StoredProfile } from "../identity/profile.js";
import type { BundledRole, RoleDefinition } from "../identity/roles.js";
import type { CoreTables } from "../identity/user.js";
import type { AnyCallContext, AppContext, Behaviour, CallContext, ProcedureTree } from "./app-model.js";
import type { Builders } from "./builder.js";

/** Carries the types of a module's tables. It has no content at run time. */
export interface TableTypes<Tables> {
  readonly types?: Tables;
}

/**
 * Tells `defineModule` the types of a module's tables, as Kysely describes them.
 *
 * @example
 * defineModule({ name: "tags", tables: tables<{ tags: { id: string; label: string } }>() });
 */
export function tables<Tables>(): TableTypes<Tables> {
  return {};
}

/**
 * The part of a module that decides the types which its code sees. Here and in `Module` two variances are stated,
 * since working them out would take the compiler through all of zod.
 */
interface Declared<
  Tables,
  Permission extends string,
  Role extends string,
  in out Settings,
  Required,
  in out Profile,
  MemberPermission extends string,
> {
  /** Keys the module's migration history, so it never changes. */
  readonly name: string;
  /** Modules whose tables, roles, permissions and settings this one uses. They are migrated first. */
  readonly requires?: readonly Required[];
  readonly tables?: TableTypes<Tables>;
  /** Each permission, with the least role that has it. */
  readonly permissions?: Readonly<Record<Permission, NoInfer<BundledRole | Role | RoleOf<Required>>>>;
  /** Each permission for `p.member`, with the least role in an organization that has it. */
  readonly memberPermissions?: Readonly<Record<MemberPermission, MemberRole>>;
  readonly roles?: Readonly<
    Record<
      Role,
      NoInfer<RoleDefinition<BundledRole | Role | RoleOf<Required>, Permission | PermissionOf<Required>>>
    >
  >;
  /** Settings beside the core's. Keep them under one key: `shop.taxRate` reads `SHOP__TAX_RATE`. */
  readonly settings?: z.ZodObject & z.ZodType<Settings>;
  /** Fields that users may set on their account, stored as JSON. Keep out what only the app may set, such as a plan. */
  readonly profile?: z.ZodObject & { readonly shape: Profile };
}

export interface Module<
  Tables,
  Permission extends string,
  Role extends string,
  in out Settings,
  Required,
  Code extends string,
  Router,
  in out Profile = object,
  MemberPermission extends string = never,
> extends Declared<Tables, Permission, Role, Settings, Required, Profile, MemberPermission>,
    Behaviour<
      Procedures<Declared<Tables, Permission, Role, Settings, Required, Profile, MemberPermission>>,
      Context<Declared<Tables, Permission, Role, Settings, Required, Profile, MemberPermission>>,
      ServiceContext<Declared<Tables, Permission, Role, Settings, Required, Profile, MemberPermission>>,
      Code,
      Router
    > {}

type Member<M, Key extends string> = M extends { readonly [K in Key]?: infer Value }
  ? Key extends keyof M
    ? NonNullable<Value>
    : never
  : never;
type KeysOf<T> = T extends unknown ? keyof T & string : never;
export type Intersect<Union> = (Union extends unknown ? (value: Union) => void : never) extends (
  value: infer All,
) => void
  ? All
  : never;

type WithRequired<M> = M | (Member<M, "requires"> extends readonly (infer Required)[] ? Required : never);
export type PermissionOf<M> = KeysOf<Member<M, "permissions">>;
export type MemberPermissionOf<M> = KeysOf<Member<M, "memberPermissions">>;
export type RoleOf<M> = KeysOf<Member<M, "roles">>;
export type CodeOf<M> = KeysOf<Member<M, "errors">>;
export type RouterOf<M> = Member<M, "router"> extends (procedure: never) => infer Router ? Router : never;
export type TablesOf<M> = CoreTables & Intersect<Member<Member<M, "tables">, "types">>;
export type SettingsOf<M> = CoreSettings & Intersect<z.output<Member<M, "settings">>>;

/** The schemas of the profile's fields, by name. */
export type ProfileShapeOf<M> = Intersect<
  M extends { readonly profile?: { readonly shape: infer Shape } } ? KnownKeys<Shape> : never
>;
type KnownKeys<Shape> = { [Key in keyof Shape as string extends Key ? never : Key]: Shape[Key] };
type ProfileOf<M> = object & StoredProfile<ProfileShapeOf<WithRequired<M>>>;

/** The type of `ctx.db` in a module with these tables. */
export type Db<Tables = object> = Kysely<CoreTables & Tables>;

/** The `ctx` of module `M`'s handlers, hooks and dependencies. Without `M`, that of any module. */
export type Context<M = never> = [M] extends [never]
  ? AnyCallContext
  : CallContext<
      TablesOf<WithRequired<M>>,
      SettingsOf<WithRequired<M>>,
      BundledRole | RoleOf<WithRequired<M>>,
      PermissionOf<WithRequired<M>>,
      ProfileOf<M>
    >;

/** The `ctx` of module `M`'s services, which belong to no request. */
export type ServiceContext<M = object> = AppContext<TablesOf<WithRequired<M>>, SettingsOf<WithRequired<M>>>;

/** The builders that module `M`'s `router` and `routes` are given. */
export type Procedures<M = object> = Builders<
  TablesOf<WithRequired<M>>,
  SettingsOf<WithRequired<M>>,
  BundledRole | RoleOf<WithRequired<M>>,
  PermissionOf<WithRequired<M>>,
  ProfileOf<M>,
  MemberPermissionOf<WithRequired<M>>
>;

/**
 * Declares a module. To spread one over several files, define it without a router, type the parts with
 * `Procedures<typeof base>`, and finish with `defineModule({ ...base, router })`.
 *
 * @example
 * const greetings = defineModule({
 *   name: "greetings",
 *   router: (p) => ({ hello: p.public.output(z.string()).query(() => "Hello") }),
 * });
 */
export function defineModule<
  Tables = object,
  Permission extends string = never,
  Role extends string = never,
  Settings = object,
  Required extends { readonly name: string } = never,
  Code extends string = never,
  Router extends ProcedureTree = Record<never, never>,
  Profile = object,
  MemberPermission extends string = never,
>(
  module: Module<Tables, Permission, Role, Settings, Required, Code, Router, Profile, MemberPermission>,
): Module<Tables, Permission, Role, Settings, Required, Code, Router, Profile, MemberPermission> {
  return module;
}
