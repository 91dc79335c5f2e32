// The limit: Node's HTTP server with the same headers, and no router, schema or log.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { ADDRESS, sendJson } from "./light-work.js";

createServer(({ url }, reply) => {
  const echo = new URLSearchParams(url.slice(url.indexOf("?"))).get("echo");
  sendJson(reply, randomUUID(), 200, { echo });
}).listen(ADDRESS.port, ADDRESS.hostname);
