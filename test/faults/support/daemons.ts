import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { vi } from "vitest";
import { freePort, owner } from "../../support/postgres.js";

async function accepts(port: number) {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  socket.destroy();
}

/** Runs a program in the foreground with a configuration file, until it listens on a free port. */
async function startDaemon(
  program: string,
  args: (file: string, folder: string) => string[],
  configuration: (port: number, folder: string) => string,
) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), `mortise-${program}-`));
  chmodSync(folder, 0o777);
  const file = join(folder, "configuration");
  writeFileSync(file, configuration(port, folder));
  const child = spawn(program, args(file, folder), {
    ...owner(),
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
    stdio: ["ignore", "ignore", "pipe"],
  });
  let complaints = "";
  child.stderr.on("data", (text) => {
    complaints += text;
  });
  await once(child, "spawn").catch(() => Promise.reject(new Error(`Install ${program} to run these tests.`)));
  const exited = once(child, "exit");
  const stop = async () => {
    child.kill("SIGTERM");
    await exited;
    rmSync(folder, { recursive: true, force: true });
  };
  await vi
    .waitFor(() => accepts(port), 10_000)
    .catch(async () => {
      await stop();
      throw new Error(`${program} did not start: ${complaints}`);
    });
  return { port, stop };
}

/** PgBouncer in transaction mode, with so few server connections that its clients must share them. */
export function startPgBouncer(postgresPort: number, user = "postgres") {
  return startDaemon(
    "pgbouncer",
    (file) => [file],
    (port) => `
[databases]
* = host=127.0.0.1 port=${postgresPort} user=${user}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
`,
  );
}

/** nginx before the instances on `ports`, taking them in turn, set up as the manual says. */
export async function startNginx(ports: number[]) {
  const { port, stop } = await startDaemon(
    "nginx",
    (file, folder) => ["-c", file, "-p", folder, "-e", "stderr"],
    (port) => `
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log off;
  ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
  upstream mortise {
    ${ports.map((upstream) => `server 127.0.0.1:${upstream} max_fails=0;`).join(" ")}
    keepalive 64;
  }
  server {
    listen 127.0.0.1:${port};
    client_max_body_size 11m;
    add_header X-Instance $upstream_addr always;
    location / {
      proxy_pass http://mortise;
      proxy_http_version 1.1;
      proxy_set_header Connection "";
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
      proxy_set_header X-Forwarded-Proto $scheme;
    }
  }
}`,
  );
  return { url: `http://127.0.0.1:${port}`, stop };
}
