// Hono on its Node adapter, as its docs set it up: a middleware, a validator and `c.json`.
import { randomUUID } from "node:crypto";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { validator } from "hono/validator";
import { ADDRESS, echo, HEADERS, logRequest } from "./light-work.js";

const headers = Object.entries(HEADERS);

const app = new Hono()
  .use(async (c, next) => {
    const began = performance.now();
    const requestId = randomUUID();
    for (const [name, value] of headers) c.header(name, value);
    c.header("x-request-id", requestId);
    await next();
    logRequest(requestId, c.req.method, c.req.path, c.res.status, began);
  })
  .get(
    "/api/v1/system/ping",
    validator("query", (query) => echo.parse(query)),
    (c) => c.json(echo.parse(c.req.valid("query"))),
  );

serve({ fetch: app.fetch, ...ADDRESS });
