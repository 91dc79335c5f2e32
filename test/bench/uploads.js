// A new server's peak memory for one upload, and for one ten times as large, beside two plain Node servers.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "mortise/client";
import { freePort, startPostgres } from "../support/postgres.js";
import { MORTISE, startMeasured } from "./peak-memory.js";

const [SMALL, LARGE] = [100, 1000];
const MEGABYTE = randomBytes(1024 * 1024);
const PEER = join(import.meta.dirname, "peers/plain-upload.js");
const ADMIN = { ADMIN_EMAIL: "bench@example.com", ADMIN_PASSWORD: "a long password for the benchmark" };

const scratch = mkdtempSync(join(tmpdir(), "mortise-bench-"));
const postgres = await startPostgres();

function digestOf(size) {
  const hash = createHash("sha256");
  for (let count = 0; count < size; count++) hash.update(MEGABYTE);
  return hash.digest("hex");
}

function* form(size) {
  yield '--edge\r\nContent-Disposition: form-data; name="file"; filename="large"\r\n\r\n';
  for (let count = 0; count < size; count++) yield MEGABYTE;
  yield "\r\n--edge--\r\n";
}

async function signIn(url) {
  const credentials = { identifier: ADMIN.ADMIN_EMAIL, password: ADMIN.ADMIN_PASSWORD };
  return {
    authorization: `Bearer ${(await createClient({ url }).auth.token.mutate(credentials)).accessToken}`,
  };
}

async function measure(size, args, env) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const { child, megabytes } = startMeasured(args, { ...env, PORT: port });
  let seconds;
  try {
    while (!(await fetch(`${url}/readyz`).catch(() => undefined))) await Promise.race([sleep(50), megabytes]);
    const headers = {
      "content-type": "multipart/form-data; boundary=edge",
      ...(env.ADMIN_EMAIL && (await signIn(url))),
    };
    const began = performance.now();
    const upload = Readable.from(form(size)).pipe(
      request(`${url}/api/v1/files`, { method: "POST", headers }),
    );
    const reply = await json((await once(upload, "response"))[0]);
    seconds = (performance.now() - began) / 1000;
    assert.equal(reply.items?.[0].sha256, digestOf(size), JSON.stringify(reply));
  } finally {
    child.kill();
  }
  return { peak: await megabytes, rate: Math.round(size / seconds) };
}

try {
  const target = { TARGET: join(scratch, "file") };
  const mortise = {
    ...ADMIN,
    DATABASE_URL: postgres.url,
    DATA_DIR: scratch,
    UPLOADS__MAX_SIZE: LARGE * MEGABYTE.length,
  };
  const table = {};
  for (const [name, args, env] of [
    ["Mortise", [MORTISE, "serve"], mortise],
    ["plain Node, streaming", [PEER], target],
  ]) {
    const [small, large] = [await measure(SMALL, args, env), await measure(LARGE, args, env)];
    table[name] = {
      [`peak MiB, ${SMALL} MiB file`]: small.peak,
      [`peak MiB, ${LARGE} MiB file`]: large.peak,
      growth: Number((large.peak / small.peak).toFixed(2)),
      "MiB/s": large.rate,
    };
  }
  const buffered = await measure(SMALL, [PEER], { ...target, BUFFER: "1" });
  table["plain Node, formData()"] = {
    [`peak MiB, ${SMALL} MiB file`]: buffered.peak,
    "MiB/s": buffered.rate,
  };
  console.table(table);
  const speed = table.Mortise["MiB/s"] / table["plain Node, streaming"]["MiB/s"];
  console.log(
    `Mortise takes a file in at ${speed.toFixed(2)} times the speed of the plain streaming server.`,
  );
} finally {
  postgres.remove();
  rmSync(scratch, { recursive: true, force: true });
}
