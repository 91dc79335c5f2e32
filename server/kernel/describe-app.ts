import type { AnyTRPCMiddlewareFunction, TRPCMiddlewareFunction } from "@trpc/server";
import { z } from "zod";
import { coreErrors, type ErrorKind } from "../../shared/errors.js";
import { checksOf, kindOf } from "../../shared/introspect.js";
import { coreSettings, withCrossChecks } from "../platform/config/settings.js";
import { StartupError } from "../platform/startup-error.js";
import type { UploadStorage } from "../platform/storage/storage.js";
import { middlewareStages } from "./call/app-middleware.js";
import type { Served } from "./call/call-path.js";
import { bindPlugins } from "./call/module-plugins.js";
import { onErrorStages } from "./call/on-error.js";
import type { Ports } from "./call/request-scope.js";
import { collectProcedures, collectRoutes, flatten, settleRoutes } from "./collect.js";
import type { AppHooks } from "./define/app-hooks.js";
import type {
  AnyCallContext,
  AnyModule,
  AppDescription,
  Guard,
  ProcedureInfo,
  RouteInfo,
} from "./define/app-model.js";
import { builders, functionsOf } from "./define/builder.js";
import type { Dependency } from "./define/dependency.js";
import type { ProcedureMeta } from "./define/meta.js";
import { type RestOptions, restRulesOf } from "./define/rest-options.js";
import type { InternalModule } from "./define/stages.js";
import { memberRuleOf } from "./identity/access.js";
import { ProfileFields } from "./identity/profile.js";
import { Roles } from "./identity/roles.js";
import { Omissions } from "./omit.js";
import { findSchema } from "./schema/find-schema.js";
import { asSent } from "./schema/serializable.js";

/** A tRPC middleware, as a function or from `t.middleware(…)`. */
export type AppMiddleware =
  | TRPCMiddlewareFunction<AnyCallContext, ProcedureMeta, object, object, undefined>
  | { readonly _middlewares: readonly AnyTRPCMiddlewareFunction[] };

export interface AppParts<Omitted extends string = string, ErrorBody extends z.ZodType = z.ZodType>
  extends AppHooks {
  modules: readonly AnyModule[];
  /** Checks that every procedure and plain route of the app must pass, the core's too. */
  guards?: readonly Guard[];
  /**
   * tRPC middlewares around every call of a procedure or plain route, the core's and refused ones too. They run
   * outside the transaction, and what they add to `ctx` reaches only each other. Around a stream they end as it opens.
   */
  middleware?: readonly AppMiddleware[];
  /** What to leave out of the core: procedures (`auth.register`), groups (`apiKeys`) and plain routes (`/oauth/token`). */
  omit?: readonly Omitted[];
  rest?: RestOptions<ErrorBody>;
  /** Name the API in its documents. */
  title?: string;
  version?: string;
  /** A `service` that keeps uploaded files somewhere other than `UPLOADS__DIR`. */
  uploadStorage?: Dependency<UploadStorage>;
}

/** An app with the call path around each of its procedures and plain routes. */
export interface AssembledApp extends AppDescription, Ports {
  readonly procedures: readonly Served<ProcedureInfo>[];
  readonly routes: readonly Served<RouteInfo>[];
}

/** Puts each module after those that it requires, and otherwise keeps the order given. */
function inOrder(modules: readonly InternalModule[]): InternalModule[] {
  const ordered = new Set<AnyModule>();
  const visited = new Set<AnyModule>();
  const add = (module: AnyModule): void => {
    if (visited.has(module)) return;
    visited.add(module);
    for (const { name } of module.requires ?? []) {
      const required = modules.find((candidate) => candidate.name === name);
      if (!required)
        throw new StartupError(
          `The module "${module.name}" requires "${name}". Add it to the app's modules.`,
        );
      add(required);
    }
    ordered.add(module);
  };
  modules.forEach(add);
  return [...ordered];
}

/** Gathers one kind of named thing from all modules, and refuses a name that is taken. */
function gather<Value>(
  kind: string,
  modules: readonly AnyModule[],
  of: (module: AnyModule) => Readonly<Record<string, Value>> | undefined,
  bundled: Readonly<Record<string, Value>> = {},
): Map<string, Value> {
  const all = new Map(Object.entries(bundled));
  for (const module of modules) {
    for (const [name, value] of Object.entries(of(module) ?? {})) {
      if (all.has(name))
        throw new StartupError(`The module "${module.name}" declares the ${kind} "${name}", which is taken.`);
      all.set(name, value);
    }
  }
  return all;
}

/** The code of a core module gives way to an app's own, which may have had it first. */
function errorsOf(core: readonly AnyModule[], own: readonly AnyModule[]): Map<string, ErrorKind> {
  const of = (modules: readonly AnyModule[]): Map<string, ErrorKind> =>
    gather<ErrorKind>("error code", modules, (module) => module.errors, coreErrors);
  return new Map([...of(core), ...of(own)]);
}

/** A module's profile fields. Each is stored as JSON and changed alone, which not every schema allows. */
function storableShapeOf({ name, profile }: AnyModule): Record<string, z.ZodType> | undefined {
  if (!profile) return undefined;
  const unfit = findSchema([profile], (part) => /^(date|bigint|map|set|file)$/.test(kindOf(part)), asSent);
  const fault = unfit
    ? `holds a ${kindOf(unfit)}, which JSON cannot store. Use text, such as z.iso.date()`
    : checksOf(profile).length > 0 &&
      "is refined as a whole, but its fields change one by one. Refine each field";
  if (fault) throw new StartupError(`The profile of the module "${name}" ${fault}.`);
  return profile.shape;
}

/** Checks that the modules fit together, and gives the app as data. */
export function describeApp(
  { guards = [], title = "Mortise", version = "1.0.0", uploadStorage, ...options }: AppParts,
  coreModules: (roles: Roles, profile: ProfileFields) => readonly InternalModule[],
): AssembledApp {
  const own = bindPlugins(options.modules);
  const roles = new Roles(
    gather("role", own, (module) => module.roles),
    gather("permission", own, (module) => module.permissions),
    gather("permission", own, (module) => module.memberPermissions),
  );
  const profile = new ProfileFields(gather("profile field", own, storableShapeOf));
  const core = coreModules(roles, profile);
  const given: AnyModule[] = [...core, ...own];
  gather("name", given, ({ name }) => ({ [name]: true }));
  const jobs = given.flatMap((module) => (module.jobs ?? []).map((job) => ({ ...module, jobs: [job] })));
  gather("job", jobs, (module) => Object.fromEntries(module.jobs?.map((job) => [job.name, job]) ?? []));
  const modules = inOrder(given);
  const { onError, onResponse, middleware = [] } = options;
  const omissions = new Omissions(options.omit);
  const routers = modules.map((module) => {
    const router = module.router?.(builders as never) ?? {};
    return own.includes(module) ? router : omissions.fromRouter(router);
  });
  // The app's error is what the modules' steps see, and its middleware is timed with the call.
  const stages = [
    ...(onError ? [onErrorStages] : []),
    ...modules.flatMap((module) => module.stages ?? []),
    ...(middleware.length > 0 ? [middlewareStages(middleware.flatMap(functionsOf))] : []),
  ];
  const rest = restRulesOf(options.rest);
  const rules = { guards, roles, stages, rest };
  const plain = modules.flatMap((module) => {
    const declared = module.routes?.(builders as never) ?? [];
    return own.includes(module) ? declared : omissions.fromRoutes(declared);
  });
  omissions.assertAllMatched();
  const { procedures, routes } = settleRoutes(collectProcedures(routers, rules), collectRoutes(plain, rules));
  const ownRouters = routers.filter((_, index) => !/^mortise[:.]/.test(modules[index]?.name ?? ""));
  const ownPaths = new Set(ownRouters.flatMap((router) => [...flatten(router)].map(([path]) => path)));
  const memberRoles = modules.find((module) => module.memberRoles)?.memberRoles;
  const forMembers = [...procedures, ...routes].find(({ access }) => memberRuleOf(access));
  if (forMembers && !memberRoles)
    throw new StartupError(`${forMembers.path} is for members. Add \`organizations\` to the app's modules.`);
  const authenticators = modules.flatMap((module) => module.authenticators ?? []);
  const fileSink = modules.find((module) => module.fileSink)?.fileSink;
  if (!fileSink) throw new StartupError("No module takes in uploaded files.");
  return {
    title,
    version,
    modules,
    roles,
    profile,
    uploadStorage,
    rest,
    onError,
    onResponse,
    errors: errorsOf(core, own),
    procedures,
    coreProcedures: procedures.map(({ path }) => path).filter((path) => !ownPaths.has(path)),
    routes,
    authenticators,
    securitySchemes: authenticators.flatMap((authenticator) => authenticator.securitySchemes),
    fileSink,
    memberRoles,
  };
}

/** The core's settings and every module's, as one schema. */
export function settingsSchemaOf(modules: readonly AnyModule[]): z.ZodObject {
  // A released app may own this name, which was free then.
  const { compressReplies, ...reserved } = coreSettings.shape;
  const shape = gather<z.ZodType>("setting", modules, (module) => module.settings?.shape, reserved);
  const checks = modules.flatMap((module) => module.settings?.def.checks ?? []);
  return withCrossChecks(
    z
      .object({ ...coreSettings.shape, ...Object.fromEntries(shape) })
      .check(...(checks as z.core.$ZodCheck<unknown>[])),
  );
}
