import { z } from "zod";
import { coreErrors, type ErrorKind } from "../../shared/errors.js";
import { coreModules } from "../app/core-modules.js";
import { coreSettings, withCrossChecks } from "../platform/config/settings.js";
import { StartupError } from "../platform/startup-error.js";
import type { UploadStorage } from "../platform/storage/storage.js";
import { collectProcedures, collectRoutes, refuseClashes } from "./collect.js";
import type { AppDescription } from "./define/app-context.js";
import { builders } from "./define/builder.js";
import type { Dependency } from "./define/dependencies.js";
import type { AnyModule } from "./define/module.js";
import type { Guard } from "./define/procedure.js";
import { Roles } from "./identity/roles.js";

export interface AppParts {
  modules: readonly AnyModule[];
  /** Checks that every procedure and plain route of the app must pass, the core's too. */
  guards?: readonly Guard[];
  /** Name the API in its documents. */
  title?: string;
  version?: string;
  /** A `service` that keeps uploaded files somewhere other than `UPLOADS__DIR`. */
  uploadStorage?: Dependency<UploadStorage>;
}

/** Puts each module after those that it requires, and otherwise keeps the order given. */
function inOrder(modules: readonly AnyModule[]): AnyModule[] {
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

/** Checks that the modules fit together, and gives the app as data. */
export function describeApp({
  modules: own,
  guards = [],
  title = "Mortise",
  version = "1.0.0",
  uploadStorage,
}: AppParts): AppDescription {
  const roles = new Roles(
    gather("role", own, (module) => module.roles),
    gather("permission", own, (module) => module.permissions),
  );
  const given: AnyModule[] = [...coreModules(roles), ...own];
  gather("name", given, ({ name }) => ({ [name]: true }));
  const jobs = given.flatMap((module) => (module.jobs ?? []).map((job) => ({ ...module, jobs: [job] })));
  gather("job", jobs, (module) => Object.fromEntries(module.jobs?.map((job) => [job.name, job]) ?? []));
  const modules = inOrder(given);
  const routers = modules.map((module) => module.router?.(builders as never) ?? {});
  const procedures = collectProcedures(routers, guards, roles);
  const plain = modules.flatMap((module) => module.routes?.(builders as never) ?? []);
  const routes = collectRoutes(plain, guards, roles);
  refuseClashes(procedures, routes);
  return {
    title,
    version,
    modules,
    roles,
    uploadStorage,
    errors: gather<ErrorKind>("error code", modules, (module) => module.errors, coreErrors),
    procedures,
    routes,
  };
}

/** The core's settings and every module's, as one schema. */
export function settingsSchemaOf(modules: readonly AnyModule[]): z.ZodObject {
  const shape = gather<z.ZodType>("setting", modules, (module) => module.settings?.shape, coreSettings.shape);
  const checks = modules.flatMap((module) => module.settings?.def.checks ?? []);
  return withCrossChecks(
    z.object(Object.fromEntries(shape)).check(...(checks as z.core.$ZodCheck<unknown>[])),
  );
}
