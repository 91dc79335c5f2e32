// A new server's peak memory for one upload, and for one ten times as large, beside two plain Node servers.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { startPostgres } from "../support/postgres.js";
import { startS3 } from "../support/s3.js";
import { cleanUp, MORTISE, scratch, start } from "./harness.js";
import { lastPeak, MEASURED } from "./peak-memory.js";
import { addUsers, settingsFor } from "./population.js";

const [SMALL, LARGE] = [100, 1000];
const MEGABYTE = randomBytes(1024 * 1024);
const PEER = join(import.meta.dirname, "peers/plain-upload.js");

const postgres = await startPostgres();
const s3 = await startS3();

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

async function measure(size, args, env, caller) {
  const server = await start([...MEASURED, ...args], env);
  const headers = { "content-type": "multipart/form-data; boundary=edge", ...caller };
  const began = performance.now();
  const upload = Readable.from(form(size)).pipe(
    request(`${server.url}/api/v1/files`, { method: "POST", headers }),
  );
  const reply = await json((await once(upload, "response"))[0]);
  const seconds = (performance.now() - began) / 1000;
  await server.stop();
  assert.equal(reply.items?.[0].sha256, digestOf(size), JSON.stringify(reply));
  return { peak: lastPeak(), rate: Math.round(size / seconds) };
}

try {
  const [caller] = await addUsers(postgres.url, 1, 0);
  const target = { TARGET: join(scratch, "file") };
  const mortise = { ...settingsFor(postgres.url), UPLOADS__MAX_SIZE: LARGE * MEGABYTE.length };
  const table = {};
  for (const [name, args, env] of [
    ["Mortise", MORTISE, mortise],
    ["Mortise, to S3", MORTISE, { ...mortise, ...s3.env }],
    ["plain Node, streaming", [PEER], target],
  ]) {
    const [small, large] = [await measure(SMALL, args, env, caller), await measure(LARGE, args, env, caller)];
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
  await cleanUp();
  await s3.close();
  postgres.remove();
}
