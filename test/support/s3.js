// A real S3 server on loopback, behind a proxy of ours that can fail in the ways that a network does.
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import S3rver from "s3rver";

export async function startS3() {
  const directory = mkdtempSync(join(tmpdir(), "mortise-s3-"));
  const configureBuckets = [{ name: "files" }, { name: "restored" }];
  const server = new S3rver({ address: "127.0.0.1", port: 0, silent: true, directory, configureBuckets });
  const { port } = await server.run();

  const proxy = createServer((incoming, reply) => {
    const { method, url, headers } = incoming;
    s3.requests.push(`${method} ${url}`);
    const forward = (onReply = (answer) => answer.pipe(reply)) => {
      const outgoing = request({ host: "127.0.0.1", port, method, path: url, headers }, (answer) => {
        reply.writeHead(answer.statusCode, answer.headers).once("close", () => answer.destroy());
        onReply(answer);
      });
      incoming.pipe(outgoing.on("error", () => reply.destroy()));
    };
    if (!s3.fault?.(incoming, reply, forward)) forward();
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");

  const s3 = {
    requests: [],
    /** Gets each request, its reply and a way to forward it, and returns true if it has dealt with it. */
    fault: undefined,
    env: {
      UPLOADS__S3__ENDPOINT: `http://127.0.0.1:${proxy.address().port}`,
      UPLOADS__S3__BUCKET: "files",
      UPLOADS__S3__ACCESS_KEY_ID: "S3RVER",
      UPLOADS__S3__SECRET_ACCESS_KEY: "S3RVER",
    },
    async keys(bucket = "files") {
      const listing = await (await fetch(`http://127.0.0.1:${port}/${bucket}`)).text();
      return [...listing.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
    },
    async close() {
      proxy.close().closeAllConnections();
      server.httpServer.closeAllConnections();
      await server.close();
      rmSync(directory, { recursive: true, force: true });
    },
  };
  return s3;
}
