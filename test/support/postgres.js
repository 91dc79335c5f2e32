// A throwaway PostgreSQL cluster on loopback, from the installed binaries.
import { execFileSync } from "node:child_process";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const DEBIAN = "/usr/lib/postgresql";

function findBinaries() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const folders = [
    ...versions.map((version) => join(DEBIAN, version, "bin")),
    ...(process.env.PATH ?? "").split(delimiter),
  ];
  const found = folders.find(
    (folder) => existsSync(join(folder, "initdb")) && existsSync(join(folder, "postgres")),
  );
  if (!found)
    throw new Error(
      "PostgreSQL is not installed. Install it (Debian: postgresql), or set TEST_DATABASE_URL.",
    );
  return found;
}

/** PostgreSQL refuses to run as root. */
function owner() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  return { uid: id("-u"), gid: id("-g") };
}

export function freePort() {
  return new Promise((resolve) => {
    const server = createServer().listen(0, "127.0.0.1", () => {
      const { port } = server.address();
      server.close(() => resolve(port));
    });
  });
}

/** The locale is C on purpose: nothing may rest on the database knowing more than ASCII. */
export async function startPostgres({ fsync = false } = {}) {
  const binaries = findBinaries();
  const user = owner();
  const folder = mkdtempSync(join(tmpdir(), "mortise-postgres-"));
  if (user) chownSync(folder, user.uid, user.gid);
  const data = join(folder, "data");
  const port = await freePort();
  const run = (name, ...args) =>
    execFileSync(join(binaries, name), ["-D", data, ...args], { ...user, cwd: folder, stdio: "pipe" });

  run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync");
  const options = `-p ${port} -c listen_addresses=127.0.0.1 -k ${folder} -c fsync=${fsync} -c max_connections=200`;
  const cluster = {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    start: () => run("pg_ctl", "start", "--wait", "--log", join(folder, "log"), "-o", options),
    stop: (mode = "fast") => run("pg_ctl", "stop", "--wait", "--mode", mode),
    remove() {
      if (existsSync(join(data, "postmaster.pid"))) cluster.stop("immediate");
      rmSync(folder, { recursive: true, force: true });
    },
  };
  cluster.start();
  return cluster;
}
