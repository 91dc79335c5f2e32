import { createHash, createHmac, randomBytes, randomUUID } from "node:crypto";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { sql } from "kysely";
import { createClient } from "mortise/client";
import { files } from "mortise/modules";
import { createApp, loadSettings } from "mortise/server";
import { toFormData } from "mortise/shared";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { replyWithFile } from "../../../../server/features/uploads/download.js";
import { uploadSettings } from "../../../../server/features/uploads/settings.js";
import { bucketOf } from "../../../../server/features/uploads/storage-service.js";
import { diskStorage } from "../../../../server/platform/storage/disk.js";
import { createTestDatabase } from "../../../../server/testing/test-database.js";
import { failure, movableClock, serveForFile } from "../../../support/apps.js";
import { runCommand } from "../../../support/command.js";
import { startS3 } from "../../../support/s3.js";

const MIB = 1024 * 1024;
const LARGE = randomBytes(17 * MIB);

const s3 = await startS3();
afterAll(() => s3.close());
const clock = movableClock();
const served = await serveForFile(createApp({ modules: [files] }), {
  clock: clock.now,
  env: {
    ...s3.env,
    UPLOADS__S3__PREFIX: "app/",
    UPLOADS__MAX_SIZE: String(LARGE.length),
    UPLOADS__USER_QUOTA: String(20 * MIB),
  },
});
beforeEach(() => {
  s3.fault = undefined;
  s3.requests.length = 0;
});

const digest = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");
const settingsOf = (env: object) =>
  loadSettings(uploadSettings, { env: { ...s3.env, ...env }, envFile: false });
const bucketWith = async (env: object = {}) => (await bucketOf(settingsOf(env)))!;
const refuse = (reply, status: number, code: string) =>
  reply.writeHead(status).end(`<Error><Code>${code}</Code><AWSAccessKeyId>S3RVER</AWSAccessKeyId></Error>`);

async function newUser() {
  const { client, headers } = await served.signIn();
  return {
    client,
    async send(...contents: (string | Buffer)[]) {
      const file = contents.map((content) => new File([content], "résumé 1.bin"));
      return (await client.files.upload.mutate(toFormData({ file }))).items[0].id;
    },
    get: (id: string, more = {}) =>
      fetch(`${served.url}/api/v1/files/${id}/content`, { headers: { ...headers, ...more } }),
  };
}

describe("a bucket", () => {
  test.each([0, 5, 8 * MIB, LARGE.length])("keeps, serves and deletes a file of %i bytes", async (size) => {
    const { client, send, get } = await newUser();
    const id = await send(LARGE.subarray(0, size));
    expect(await s3.keys()).toContain(`app/${id}`);
    expect(s3.requests.filter((line) => line.startsWith("PUT")).length).toBe(Math.ceil(size / 8 / MIB) || 1);
    expect(readdirSync(served.settings.dataDir)).not.toContain("uploads");
    expect(digest(await buffer((await get(id)).body))).toBe(digest(LARGE.subarray(0, size)));
    await client.files.delete.mutate({ id });
    await expect.poll(s3.keys, { timeout: 10_000 }).not.toContain(`app/${id}`);
  });

  test("that goes down mid-upload gives 503, keeps nothing, and is swept when it is back", async () => {
    const { client, send } = await newUser();
    const before = await s3.keys();
    let isDown = false;
    s3.fault = (request) => {
      isDown ||= request.url.includes("partNumber=2");
      return isDown && request.socket.destroy();
    };
    expect(await failure(send("first", LARGE))).toMatchObject({ status: 503, code: "unavailable" });
    expect(s3.requests.filter((line) => line.includes("partNumber=2"))).toHaveLength(3);
    expect(s3.requests).toContainEqual(expect.stringMatching(/^DELETE .*uploadId=/));
    expect((await client.files.list.query({})).items).toEqual([]);
    expect(await s3.keys()).toHaveLength(before.length + 1);

    s3.fault = undefined;
    clock.advance(2 * 3600);
    await served.runJobs();
    clock.advance(-2 * 3600);
    expect(await s3.keys()).toEqual(before);
    expect((await sql`select from mortise_loose_uploads`.execute(served.db)).rows).toEqual([]);
  });

  test("is asked again after each kind of passing fault", async () => {
    const { send, get } = await newUser();
    const faults = new Map([
      [/\?uploads/, (_, reply) => refuse(reply, 503, "SlowDown")],
      [/partNumber=2/, (request) => request.socket.destroy()],
      [/^POST .*uploadId/, (_, reply) => refuse(reply, 200, "InternalError")],
    ]);
    s3.fault = (request, reply) => {
      const [pattern, fail] = [...faults].find(([at]) => at.test(`${request.method} ${request.url}`)) ?? [];
      return faults.delete(pattern) && fail(request, reply);
    };
    const id = await send(LARGE);
    expect(faults.size).toBe(0);

    let cuts = 0;
    s3.fault = (request, reply, forward) => {
      if (request.headers.range === "bytes=0-0" || cuts++ > 0) return false;
      forward((answer) => answer.once("data", (chunk) => reply.write(chunk, () => reply.destroy())));
      return true;
    };
    expect(digest(await buffer((await get(id)).body))).toBe(digest(LARGE));
    expect(cuts).toBe(2);
  });

  test("that goes silent times out, before its answer or within it", async () => {
    const bucket = await bucketWith({ UPLOADS__S3__TIMEOUT: "0.1", UPLOADS__S3__RETRIES: "0" });
    s3.fault = () => true;
    await expect(bucket.write(randomUUID(), Readable.from([LARGE]))).rejects.toMatchObject({ status: 503 });
    s3.fault = (_, reply) => reply.writeHead(200, { "content-length": 10 }).write("half") || true;
    await expect(bucket.read(randomUUID()).then(buffer)).rejects.toMatchObject({ status: 503 });
  });

  test("is not read ahead of a slow reader, and is let go by one that leaves", async () => {
    let isClosed = false;
    s3.fault = (_, reply) => {
      const endless = new Readable({ read: () => endless.push(LARGE.subarray(0, MIB)) });
      return endless.pipe(reply).once("close", () => (isClosed = true));
    };
    const content = await (await bucketWith()).read(randomUUID());
    await new Promise((resolve) => content.once("readable", resolve));
    expect(content.readableLength).toBeLessThan(8 * MIB);
    content.destroy();
    await expect.poll(() => isClosed, { timeout: 10_000 }).toBe(true);
  });

  // The test server checks no signature, so this follows AWS's description of one.
  test("signs a URL as S3 checks it, whatever the file's name", async () => {
    const bucket = await bucketWith({ UPLOADS__S3__SIGNED_URL_TTL: "60" });
    const disposition = `attachment; filename="a+b (1)!.txt"; filename*=UTF-8''%C3%A9.txt`;
    const url = new URL(await bucket.signedUrl("key", { type: "text/plain", disposition }));
    const { "X-Amz-Signature": signature, ...query } = Object.fromEntries(url.searchParams);
    const encode = (text: string) =>
      text.replace(/[^\w.~-]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
    const pairs = Object.entries(query).map(([name, value]) => `${name}=${encode(value)}`);
    const request = `GET\n/files/key\n${pairs.sort().join("&")}\nhost:${url.host}\n\nhost\nUNSIGNED-PAYLOAD`;
    const scope = query["X-Amz-Credential"].split("/").slice(1);
    const signed = ["AWS4-HMAC-SHA256", query["X-Amz-Date"], scope.join("/"), digest(Buffer.from(request))];
    const expected = [...scope, signed.join("\n")].reduce(
      (key, text) => createHmac("sha256", key).update(text).digest(),
      Buffer.from("AWS4S3RVER"),
    );
    expect([signature, query["response-content-disposition"]]).toEqual([
      expected.toString("hex"),
      disposition,
    ]);
  });

  test.each([
    [{ UPLOADS__S3__BUCKET: "missing" }, "404 NoSuchBucket"],
    [{ UPLOADS__S3__ACCESS_KEY_ID: "stranger" }, "403 InvalidAccessKeyId"],
  ])("with %j says so at once, and does not pass for empty", async (env, answer) => {
    await expect((await bucketWith(env)).read(randomUUID())).rejects.toThrow(`S3 answered ${answer}. Check`);
    expect(s3.requests).toHaveLength(1);
  });

  test.each([
    ["UPLOADS__S3__SECRET_ACCESS_KEY", undefined],
    ["UPLOADS__S3__BUCKET", undefined],
    ["UPLOADS__S3__BUCKET", "s3://files"],
    ["UPLOADS__S3__ENDPOINT", "127.0.0.1:9000"],
    ["UPLOADS__S3__PREFIX", "../other/"],
  ])("is refused with %s as %s", (name, value) => {
    expect(() => settingsOf({ [name]: value })).toThrow(name);
  });
});

describe("a Range", async () => {
  const TEXT = "0123456789";
  const file = {
    id: randomUUID(),
    name: "a",
    type: "text/plain",
    size: "10",
    sha256: digest(Buffer.from(TEXT)),
  };
  const disk = diskStorage(join(served.settings.dataDir, "ranges"));
  await disk.write(file.id, Readable.from([TEXT]));
  const own = { read: async () => Readable.from(["012", "345", "6789"].map((text) => Buffer.from(text))) };
  const user = await newUser();
  const id = await user.send(TEXT);

  test.each([
    [{ range: "bytes=2-6" }, 206, "bytes 2-6/10", "23456"],
    [{ range: "bytes=0-0" }, 206, "bytes 0-0/10", "0"],
    [{ range: "bytes=7-" }, 206, "bytes 7-9/10", "789"],
    [{ range: "bytes=-2" }, 206, "bytes 8-9/10", "89"],
    [{ range: "bytes=-99" }, 206, "bytes 0-9/10", TEXT],
    [{ range: "bytes=9-99999999999999999999999" }, 206, "bytes 9-9/10", "9"],
    [{ range: "bytes=3-3", "if-range": `"${file.sha256}"` }, 206, "bytes 3-3/10", "3"],
    [{ range: "bytes=3-3", "if-range": '"other"' }, 200, null, TEXT],
    [{ range: "bytes=10-" }, 416, "bytes */10", ""],
    [{ range: "bytes=-0" }, 416, "bytes */10", ""],
    [{ range: "bytes=5-2" }, 200, null, TEXT],
    [{ range: "bytes=0-1,4-5" }, 200, null, TEXT],
    [{ range: "lines=1-2" }, 200, null, TEXT],
  ])("of %j is %i from a bucket, a disk and an app's own storage", async (headers, ...expected) => {
    const direct = [disk, own].map((storage) => replyWithFile(storage, file, headers));
    for (const reply of await Promise.all([user.get(id, headers), ...direct]))
      expect([reply.status, reply.headers.get("content-range"), await reply.text()]).toEqual(expected);
  });
});

test("the quota holds for each user, in one call and across calls at once", async () => {
  const { client, send } = await newUser();
  const big = await send(LARGE);
  const twoMib = LARGE.subarray(0, 2 * MIB);
  expect(await failure(send(twoMib, twoMib))).toMatchObject({ status: 413, code: "quota_exceeded" });
  const before = await s3.keys();
  const results = await Promise.allSettled(Array.from({ length: 5 }, () => send(LARGE.subarray(0, MIB))));
  expect(results.filter(({ status }) => status === "fulfilled")).toHaveLength(3);
  expect(await s3.keys()).toHaveLength(before.length + 3);
  expect((await failure(send("x"))).code).toBe("quota_exceeded");
  await (await newUser()).send(twoMib);
  await client.files.delete.mutate({ id: big });
  await send(twoMib);
});

test("files on disk are served until they are moved, then by signed URLs, and are backed up", async () => {
  const [source, target] = [
    await createTestDatabase(process.env.TEST_DATABASE_URL),
    await createTestDatabase(process.env.TEST_DATABASE_URL),
  ];
  onTestFinished(async () => void (await Promise.all([source.remove(), target.remove()])));
  const common = {
    MODULES: "files",
    SECRET_KEY: randomBytes(32).toString("hex"),
    LOG_LEVEL: "error",
    PUBLIC_URL: "http://127.0.0.1",
  };
  const onDisk = { ...common, DATA_DIR: source.dataDir, DATABASE_URL: source.databaseUrl };
  const env = { ...onDisk, ...s3.env, UPLOADS__S3__PREFIX: "moved/", UPLOADS__S3__SIGNED_URL_TTL: "60" };
  const app = createApp({ modules: [files] });
  const serving = async (env: object, use: (url: string) => Promise<unknown>) => {
    const server = await app.start({ env: { ...env, PORT: "0" }, envFile: false });
    await use(server.url).finally(() => server.close());
  };

  let headers = {};
  let ids: string[] = [];
  const get = (url: string, id: string) =>
    fetch(`${url}/api/v1/files/${id}/content`, { headers, redirect: "manual" });
  await serving(onDisk, async (url) => {
    const { auth } = createClient({ url });
    const password = "a long and unusual phrase";
    await auth.register.mutate({ email: "ada@example.com", password });
    const { accessToken } = await auth.token.mutate({ identifier: "ada@example.com", password });
    headers = { authorization: `Bearer ${accessToken}` };
    const body = toFormData({ file: ["one", "two"].map((text) => new File([text], "é (1).txt")) });
    const { items } = await (await fetch(`${url}/api/v1/files`, { method: "POST", headers, body })).json();
    ids = items.map(({ id }) => id);
  });
  await serving(env, async (url) => expect(await (await get(url, ids[0])).text()).toBe("one"));

  const move = (more = {}) => runCommand(["uploads", "move"], { env: { ...env, ...more } });
  const pathOf = (id: string) => join(source.dataDir, "uploads", id.slice(-2), id);
  expect((await move({ UPLOADS__S3__BUCKET: "missing" })).stderr).toMatch(/none lost.*\n.*NoSuchBucket/);
  writeFileSync(pathOf(ids[1]), "damaged");
  expect(await move()).toMatchObject({ status: 1, stderr: expect.stringContaining(`${ids[1]} has changed`) });
  writeFileSync(pathOf(ids[1]), "two");
  expect(await move()).toMatchObject({ status: 0, stdout: "Files moved to files: 1. Already there: 1.\n" });
  expect(ids.filter((id) => existsSync(pathOf(id)))).toEqual([]);

  const archive = join(source.dataDir, "backup.tar.gz");
  expect(await runCommand(["backup", archive], { env })).toMatchObject({ status: 0 });
  const restored = {
    ...env,
    DATA_DIR: target.dataDir,
    DATABASE_URL: target.databaseUrl,
    UPLOADS__S3__BUCKET: "restored",
  };
  expect(await runCommand(["restore", archive], { env: restored })).toMatchObject({ status: 0 });
  expect((await s3.keys("restored")).toSorted()).toEqual(ids.map((id) => `moved/${id}`).toSorted());

  await serving(restored, async (url) => {
    const redirect = await get(url, ids[1]);
    const location = new URL(redirect.headers.get("location"));
    expect([redirect.status, location.searchParams.get("X-Amz-Expires")]).toEqual([302, "60"]);
    const reply = await fetch(location);
    expect([await reply.text(), reply.headers.get("content-type")]).toEqual(["two", "text/plain"]);
    expect(reply.headers.get("content-disposition")).toMatch(/^attachment;.*%C3%A9/);
  });
}, 180_000);
