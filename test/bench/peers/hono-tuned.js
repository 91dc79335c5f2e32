// Hono with no middleware, and its headers in a plain object, which the adapter sends without making a `Headers`.
import { randomUUID } from "node:crypto";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { ADDRESS, echo, HEADERS, logRequest } from "./light-work.js";

const app = new Hono().get("/api/v1/system/ping", ({ req }) => {
  const began = performance.now();
  const requestId = randomUUID();
  const headers = Object.assign({}, HEADERS);
  headers["x-request-id"] = requestId;
  headers["content-type"] = "application/json; charset=utf-8";
  const reply = new Response(JSON.stringify(echo.parse(echo.parse(req.query()))), { headers });
  logRequest(requestId, req.method, req.path, reply.status, began);
  return reply;
});

serve({ fetch: app.fetch, ...ADDRESS });
