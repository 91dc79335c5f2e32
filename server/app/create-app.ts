import type { Kysely } from "kysely";
import type { z } from "zod";
import type { ErrorCode } from "../../shared/errors.js";
import { type HttpHandler, httpHandler } from "../api/handler.js";
import { Hosting } from "../api/hosting.js";
import { type CallAs, type CallerOf, inProcessCaller } from "../api/in-process.js";
import { type HttpServer, startServer } from "../api/node/server.js";
import { buildRouter, type TrpcRouter } from "../api/trpc/router.js";
import type { AccountOptions } from "../auth/store/options.js";
import { jobWorker } from "../features/jobs/worker.js";
import { callRecorder } from "../features/metrics/recorder.js";
import type { AnyModule, AppContext } from "../kernel/define/app-model.js";
import type {
  CodeOf,
  Intersect,
  MemberPermissionOf,
  PermissionOf,
  ProfileShapeOf,
  RoleOf,
  RouterOf,
  SettingsOf,
  TablesOf,
} from "../kernel/define/module.js";
import type { AssembledApp } from "../kernel/describe-app.js";
import { type AppParts, describeApp, settingsSchemaOf } from "../kernel/describe-app.js";
import type { StoredProfile } from "../kernel/identity/profile.js";
import type { BundledRole } from "../kernel/identity/roles.js";
import { type OpenOptions, Runtime } from "../kernel/runtime.js";
import { withDefaultSettings } from "../platform/config/default-settings.js";
import type { SettingsOverrides } from "../platform/config/load-settings.js";
import type { coreSettings } from "../platform/config/settings.js";
import type { NotTaken, WithAppNames } from "./app-names.js";
import type { CoreModule } from "./core-modules.js";
import { coreModules } from "./core-modules.js";
import { type Handlers, type Instance, type MountOptions, mount } from "./mount.js";
import type { OmittedBy, PathIn, WithOmitted, Without } from "./omitted.js";

type CoreTree = Intersect<RouterOf<CoreModule>>;

type OwnTreeOf<M> = Intersect<M extends { readonly omit: unknown } ? never : RouterOf<M>>;

type TreeOf<M> = WithAppNames<
  NotTaken<Without<CoreTree, OmittedBy<M>>, OwnTreeOf<M>>,
  BundledRole | RoleOf<M>,
  PermissionOf<M> | MemberPermissionOf<M>,
  ProfileShapeOf<M>
> &
  OwnTreeOf<M>;

/** Settings as they are given in code: the core's as their schema takes them, and the modules'. */
export type SettingsInputOf<M> = z.input<typeof coreSettings> &
  Omit<SettingsOf<M | CoreModule>, keyof z.input<typeof coreSettings>>;

interface DefaultSettings<Input> {
  /**
   * The app's own defaults, for the server, tests and commands alike. The environment and `.env` win over them.
   * `DATA_DIR`, `DATABASE_URL` and `DATABASE__SCHEMA` cannot have one.
   *
   * @example
   * createApp({ modules: [], defaultSettings: { auth: { registration: "closed" } } });
   */
  defaultSettings?: SettingsOverrides<Input>;
}

/** An app with its database open and migrated. */
export interface OpenApp<M>
  extends Pick<AppContext<TablesOf<M>, SettingsOf<M>>, "settings" | "log" | "run" | "use"> {
  readonly db: Kysely<TablesOf<M>>;
  /** Names the database in use, with no password. */
  readonly database: string;
  /**
   * Calls procedures in this process, through the whole call path, as a user, a visitor or nobody.
   *
   * @example
   * const opened = await app.open();
   * await opened.caller({ userId: user.id }).account.me();
   */
  caller(as?: CallAs): CallerOf<TreeOf<M>>;
  /**
   * Runs the jobs that are due, and those that they enqueue, and waits for them.
   *
   * @example
   * await server.runJobs();
   */
  runJobs(): Promise<void>;
  close(): Promise<void>;
}

export interface Server<M> extends OpenApp<M> {
  /** The address that it listens on. */
  readonly url: string;
  /** Finishes running requests and jobs, stops the services and closes the database. */
  close(): Promise<void>;
}

/** An app inside another server. Its `close` finishes running requests and jobs first. */
export interface MountedApp<M> extends OpenApp<M>, Handlers {}

/** An app made of the modules `M`. It holds no connection until it is opened or started. */
export interface App<M = never> extends AssembledApp {
  /** `typeof app.router` types a client. The router does not run in tRPC's adapters: use `mount`. */
  readonly router: TrpcRouter<TreeOf<M>, ErrorCode | CodeOf<M | CoreModule>>;
  readonly settingsSchema: z.ZodObject;
  /**
   * Opens and migrates the database and serves nothing, as a script wants.
   *
   * @example
   * const opened = await app.open();
   * console.log(await opened.db.selectFrom("users").select("email").execute());
   * await opened.close();
   */
  open(options?: OpenOptions<SettingsInputOf<M>>): Promise<OpenApp<M>>;
  /**
   * Opens the app, listens, and starts its background services.
   *
   * @example
   * const { url, close } = await app.start({ settings: { port: 8080 } });
   */
  start(options?: OpenOptions<SettingsInputOf<M>>): Promise<Server<M>>;
  /**
   * Opens the app and starts its background services, for another server to hand it requests. Mounting the same
   * database and path again, as a hot reload does, closes the earlier mount, whose members then reach the new one.
   * In production on PostgreSQL, mounts run side by side instead.
   *
   * @example
   * const api = await createApp({ modules: [] }).mount({ basePath: "/backend" });
   * const response = await api.fetch(new Request("http://localhost/backend/healthz"));
   */
  mount(options?: MountOptions<SettingsInputOf<M>>): Promise<MountedApp<M>>;
}

function openApp<M>(runtime: Runtime, stopServing?: () => Promise<void>): OpenApp<M> {
  const { db, settings, log, run, use } = runtime.context as unknown as AppContext<
    TablesOf<M>,
    SettingsOf<M>
  >;
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    await Promise.all([stopServing?.(), use(jobWorker).then((worker) => worker.stop())]);
    await runtime.close();
  };
  return {
    db,
    settings,
    log,
    run,
    use,
    database: runtime.database.engine.description,
    caller: (as) => inProcessCaller(runtime, as),
    runJobs: async () => (await use(jobWorker)).runDue(),
    close: () => (closing ??= close()),
  };
}

/** Serves an open app through the adapter that `attach` makes, and starts its background services. */
async function serveWith<M, Adapter extends { close(): Promise<void> }>(
  runtime: Runtime,
  attach: (runtime: Runtime, handler: HttpHandler) => Adapter | Promise<Adapter>,
): Promise<[OpenApp<M>, Adapter]> {
  let adapter: Adapter | undefined;
  const opened = openApp<M>(runtime, async () => adapter?.close());
  try {
    const recorder = await runtime.services.use(callRecorder);
    adapter = await attach(
      runtime,
      httpHandler(runtime, () => recorder.countShed()),
    );
    for (const module of runtime.app.modules) {
      for (const running of module.background ?? []) await runtime.services.use(running);
    }
    return [opened, adapter];
  } catch (error) {
    await opened.close();
    throw error;
  }
}

async function serveInHost(runtime: Runtime): Promise<Instance> {
  const [{ caller, runJobs, close }, hosting] = await serveWith(runtime, (...parts) => new Hosting(...parts));
  return { runtime, hosting, caller, runJobs, close };
}

/**
 * Makes an app of the core (accounts, health) and `modules`. Throws if they do not fit together.
 *
 * @example
 * export default createApp({ title: "Notes", modules: [notes] });
 */
export function createApp<
  M extends AnyModule = never,
  Omitted extends PathIn<CoreTree> | `/${string}` = never,
  ErrorBody extends z.ZodType = z.ZodType,
>(
  options: AppParts<Omitted, ErrorBody> &
    AccountOptions<NoInfer<StoredProfile<ProfileShapeOf<M>>>> &
    DefaultSettings<NoInfer<SettingsInputOf<M>>> & { modules: readonly M[] },
): App<WithOmitted<M, NoInfer<Omitted>>> {
  return appOf(options);
}

function appOf<M>(options: AppParts & { defaultSettings?: unknown }): App<M> {
  const description = describeApp(options, (roles, profile) =>
    coreModules(roles, profile, options as AccountOptions),
  );
  const settingsSchema = withDefaultSettings(settingsSchemaOf(description.modules), options.defaultSettings);
  const open = (given: object = {}): Promise<Runtime> => Runtime.open(description, settingsSchema, given);
  return {
    ...description,
    router: buildRouter(description.procedures) as App<M>["router"],
    settingsSchema,
    open: async (given) => openApp(await open(given)),
    async start(given) {
      const [opened, { url }] = await serveWith<M, HttpServer>(await open(given), startServer);
      return { ...opened, url };
    },
    mount: (given: object = {}) =>
      mount({ ...description, settingsSchema }, given, open, serveInHost) as Promise<MountedApp<M>>,
  };
}
