import { randomUUID } from "node:crypto";
import type { TRPCClient } from "@trpc/client";
import { createClient } from "../../client/create-client.js";
import { memoryTokenStore } from "../../client/token-store.js";
import type { App, Server, SettingsInputOf } from "../app/create-app.js";
import { hashPassword } from "../auth/passwords/passwords.js";
import type { AuthContext } from "../auth/store/context.js";
import { startTokenSession } from "../auth/tokens/token-pairs.js";
import { insertUser } from "../auth/users/users.js";
import type { Message } from "../features/mail/message.js";
import { mailPreview } from "../features/mail/preview.js";
import { override } from "../kernel/define/dependencies.js";
import type { RoleOf } from "../kernel/define/module.js";
import { type BundledRole, DEFAULT_ROLE } from "../kernel/identity/roles.js";
import type { UserRecord } from "../kernel/identity/user.js";
import type { OpenOptions } from "../kernel/runtime.js";
import { createTestDatabase } from "./test-database.js";

export interface TestUser<M> {
  user: UserRecord;
  password: string;
  /** A real client over HTTP, signed in as the user. */
  client: TRPCClient<App<M>["router"]>;
  /** The `Authorization` header, for `fetch`. */
  headers: { authorization: string };
}

export interface TestApp<M> extends Server<M> {
  /** A real client over HTTP, signed in as nobody until it calls `auth.token`. */
  readonly client: TRPCClient<App<M>["router"]>;
  /** Every line logged so far. */
  readonly logs: Record<string, unknown>[];
  /** Every mail sent so far, unless `SMTP__URL` is set. Jobs send them, so `await runJobs()` first. */
  readonly mails: Message[];
  /**
   * Makes a new user and signs them in.
   *
   * @example
   * const { user, client } = await server.signIn({ role: "admin" });
   */
  signIn(user?: {
    role?: BundledRole | RoleOf<M>;
    email?: string;
    name?: string;
    username?: string;
  }): Promise<TestUser<M>>;
  /** Stops the server and removes its database. */
  close(): Promise<void>;
}

export type TestAppOptions<M> = Omit<OpenOptions<SettingsInputOf<M>>, "envFile" | "logTo">;

/**
 * Serves `app` on a free port with a new, migrated database: an embedded one, or one on the PostgreSQL server
 * at `TEST_DATABASE_URL`. It reads no other variable and no `.env`, and rate limits are off unless asked for.
 *
 * @example
 * const server = await createTestApp(app);
 * const { client } = await server.signIn({ role: "editor" });
 * await client.account.me.query();
 * await server.close();
 */
export async function createTestApp<M>(app: App<M>, options: TestAppOptions<M> = {}): Promise<TestApp<M>> {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  const logs: Record<string, unknown>[] = [];
  const mails: Message[] = [];
  const server = await app
    .start({
      ...options,
      env: {
        PORT: "0",
        DATA_DIR: dataDir,
        DATABASE_URL: databaseUrl,
        RATE_LIMIT__ENABLED: "false",
        ...options.env,
      },
      overrides: [override(mailPreview, () => (mail) => void mails.push(mail)), ...(options.overrides ?? [])],
      envFile: false,
      logTo: { write: (line) => logs.push(JSON.parse(line)) },
    })
    .catch(async (error) => {
      await remove();
      throw error;
    });

  const password = randomUUID();
  let passwordHash: Promise<string> | undefined;
  let closing: Promise<void> | undefined;
  return {
    ...server,
    logs,
    mails,
    client: createClient({ url: server.url }),
    async signIn({ role = DEFAULT_ROLE, email = `${randomUUID()}@example.com`, ...profile } = {}) {
      passwordHash ??= hashPassword(password);
      const fields = { ...profile, role, email: email.toLowerCase(), passwordHash: await passwordHash };
      const { user, tokens } = await server.run(async (context) => {
        const ctx = context as unknown as AuthContext;
        const user = await insertUser(ctx, fields);
        return { user, tokens: await startTokenSession(ctx, user) };
      });
      return {
        user,
        password,
        client: createClient({ url: server.url, tokenStore: memoryTokenStore(tokens) }),
        headers: { authorization: `Bearer ${tokens.accessToken}` },
      };
    },
    close: () => (closing ??= server.close().finally(remove)),
  };
}
