import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { startServer } from "../../support/command.js";
import { METRICS_TOKEN } from "../../support/metrics.js";
import { freePort } from "../../support/postgres.js";

export const APP = ["--app", fileURLToPath(new URL("app.js", import.meta.url))];
export const PASSWORD = "a long and unusual passphrase";
export const ADMIN = { identifier: "admin@example.com", password: PASSWORD };

/** The settings of one deployment, with a data folder of its own. */
export function deployment(more: Record<string, string | undefined> = {}) {
  const folder = mkdtempSync(join(tmpdir(), "mortise-faults-"));
  const env = {
    DATA_DIR: folder,
    PUBLIC_URL: "http://localhost",
    ADMIN_EMAIL: ADMIN.identifier,
    ADMIN_PASSWORD: PASSWORD,
    METRICS__TOKEN: METRICS_TOKEN,
    RATE_LIMIT__ENABLED: "false",
    ...more,
  };
  return { env, folder, remove: () => rmSync(folder, { recursive: true, force: true }) };
}

/** A `mortise serve` process that keeps its port through restarts. */
export async function startInstance(env: Record<string, string | undefined>, under?: string[]) {
  const port = await freePort();
  const start = () => startServer({ env: { ...env, PORT: String(port) }, under }, APP);
  const instance = {
    port,
    url: `http://127.0.0.1:${port}`,
    running: await start(),
    /** Gives the exit status of the old process. */
    async restart(signal: NodeJS.Signals) {
      const { status } = await instance.running.stop(signal);
      instance.running = await start();
      return status;
    },
    stop: (signal: NodeJS.Signals = "SIGKILL") => instance.running.stop(signal),
  };
  return instance;
}

/** Calls a REST route, such as `POST /tasks`. */
export async function rest(url: string, route: string, headers = {}, input?: unknown) {
  const [method, path] = route.split(" ");
  const asJson = input !== undefined && !(input instanceof FormData);
  const reply = await fetch(`${url}/api/v1${path}`, {
    method,
    headers: asJson ? { ...headers, "content-type": "application/json" } : headers,
    body: asJson ? JSON.stringify(input) : (input as FormData | undefined),
    signal: AbortSignal.timeout(30_000),
  });
  const text = await reply.text();
  const body = /json/.test(reply.headers.get("content-type") ?? "") ? JSON.parse(text) : text;
  return { status: reply.status, headers: reply.headers, body };
}

/** As `rest`, for a call that must succeed. Gives its body. */
export async function succeed(...call: Parameters<typeof rest>) {
  const { status, body } = await rest(...call);
  expect(status, JSON.stringify(body)).toBeLessThan(300);
  return body;
}

export async function signIn(url: string, credentials = ADMIN) {
  return { authorization: `Bearer ${(await succeed(url, "POST /auth/token", {}, credentials)).accessToken}` };
}

export function fileForm(bytes: Uint8Array | string) {
  const form = new FormData();
  form.append("file", new File([bytes], "notes.txt", { type: "text/plain" }));
  return form;
}

/** Polls with patience enough for a busy machine. */
export const eventually = <T>(read: () => T) => expect.poll(read, { timeout: 45_000, interval: 25 });
