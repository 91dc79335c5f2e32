import { spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { startPostgres } from "../support/postgres.js";
import { ask } from "./support/databases.js";
import { deployment, fileForm, rest, signIn, startInstance, succeed } from "./support/servers.js";

const MIB = 1024 * 1024;

const cluster = await startPostgres();
afterAll(() => cluster.remove());

/**
 * A command prefix that leaves a program 1 MiB in `folder`: a disk of that size which only it sees, or where the
 * system allows no such mount, a limit on the size of a file.
 */
function withLittleRoom(folder: string) {
  const mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m full "$0" && exec "$@"', folder];
  const allowed = spawnSync(mounted[0], [...mounted.slice(1), "true"]).status === 0;
  return allowed ? mounted : ["prlimit", `--fsize=${MIB}`];
}

it("a full upload disk refuses the upload whole, and harms nothing else", async () => {
  const { env, folder, remove } = deployment({ DATABASE_URL: cluster.url, PATH: process.env.PATH });
  onTestFinished(remove);
  mkdirSync(join(folder, "uploads"));
  const server = await startInstance(env, withLittleRoom(join(folder, "uploads")));
  onTestFinished(() => void server.stop());
  const admin = await signIn(server.url);
  const [before, after] = ["a".repeat(MIB / 4), "b".repeat(MIB / 2)];
  const first = await succeed(server.url, "POST /files", admin, fileForm(before));

  // The first of its files would fit.
  const tooMuch = fileForm("small");
  tooMuch.append("file", new File(["c".repeat(2 * MIB)], "large.txt"));
  const refused = await Promise.all(
    Array.from({ length: 4 }, () => rest(server.url, "POST /files", admin, tooMuch)),
  );
  expect(refused.map(({ body }) => body.code)).toEqual(Array(4).fill("storage_full"));
  await succeed(server.url, "POST /tasks", admin, { title: "Still works" });

  // There is room for this only if the refused uploads left nothing.
  const second = await succeed(server.url, "POST /files", admin, fileForm(after));
  const ids = [first, second].map(({ items }) => items[0].id);
  const contents = await Promise.all(ids.map((id) => succeed(server.url, `GET /files/${id}/content`, admin)));
  expect(contents[0] === before && contents[1] === after).toBe(true);
  const recorded = await ask(
    cluster.url,
    "select id from mortise_uploads union select id from mortise_loose_uploads",
  );
  expect(recorded.map(({ id }) => id).sort()).toEqual(ids.toSorted());
});
