// A throwaway PostgreSQL cluster on loopback, from the installed binaries.
import { execFile, execFileSync } from "node:child_process";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";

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

/** PostgreSQL and PgBouncer refuse to run as root. */
export function owner() {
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

/** A cluster whose data `fill` makes, with a function that runs a binary on the data folder. */
async function startCluster(fill, settings) {
  const binaries = findBinaries();
  const user = owner();
  const folder = mkdtempSync(join(tmpdir(), "mortise-postgres-"));
  if (user) chownSync(folder, user.uid, user.gid);
  const data = join(folder, "data");
  const port = await freePort();
  const command = (name, args) => [
    join(binaries, name),
    ["-D", data, ...args],
    { ...user, cwd: folder, stdio: "pipe" },
  ];
  const run = (name, ...args) => execFileSync(...command(name, args));

  fill(run, data);
  const all = { port, listen_addresses: "127.0.0.1", max_connections: 200, ...settings };
  const options = Object.entries(all).reduce(
    (text, [key, value]) => `${text} -c ${key}=${value}`,
    `-k ${folder}`,
  );
  const starting = ["--wait", "--log", join(folder, "log"), "-o", options];
  const cluster = {
    port,
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    start: () => run("pg_ctl", "start", ...starting),
    stop: (mode = "fast") => run("pg_ctl", "stop", "--wait", "--mode", mode),
    /** Unlike the others it does not block, so that a test's clients go on meanwhile. */
    restart: (mode = "fast") =>
      promisify(execFile)(...command("pg_ctl", ["restart", "--mode", mode, ...starting])),
    remove() {
      if (existsSync(join(data, "postmaster.pid"))) cluster.stop("immediate");
      rmSync(folder, { recursive: true, force: true });
    },
  };
  cluster.start();
  return cluster;
}

/** The locale is C on purpose: nothing may rest on the database knowing more than ASCII. */
function initialise(run) {
  run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync");
}

export function startPostgres(settings = {}) {
  return startCluster(initialise, { fsync: false, ...settings });
}

/** A cluster that takes only TLS connections. `certificate` is the file of its own, self-signed for localhost. The roles `scram` and `plain` need a password. */
export async function startTlsPostgres() {
  let certificate;
  const fill = (run, data) => {
    initialise(run);
    const request =
      "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.crt";
    execFileSync("openssl", request.split(" "), { ...owner(), cwd: data, stdio: "pipe" });
    writeFileSync(
      join(data, "pg_hba.conf"),
      ["scram 127.0.0.1/32 scram-sha-256", "plain 127.0.0.1/32 password", "all 127.0.0.1/32 trust"]
        .map((rule) => `hostssl all ${rule}\n`)
        .join(""),
    );
    certificate = join(data, "server.crt");
  };
  return { ...(await startCluster(fill, { fsync: false, ssl: "on" })), certificate };
}

/** A hot standby that follows `primary` by streaming replication. */
export function startReplica(primary) {
  const copy = (run) =>
    run("pg_basebackup", "--dbname", primary.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync");
  return startCluster(copy, { fsync: false });
}
