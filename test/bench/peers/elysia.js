// Elysia on its Node adapter, which checks the query and the reply with the zod schema.
import { randomUUID } from "node:crypto";
import { node } from "@elysiajs/node";
import { Elysia } from "elysia";
import { ADDRESS, echo, HEADERS, logRequest } from "./light-work.js";

new Elysia({ adapter: node() })
  .headers(HEADERS)
  .get(
    "/api/v1/system/ping",
    ({ query, set, path }) => {
      const began = performance.now();
      const requestId = randomUUID();
      set.headers["x-request-id"] = requestId;
      // In the handler, since a hook after the response would cost Elysia a turn of the event loop.
      logRequest(requestId, "GET", path, set.status, began);
      return query;
    },
    { query: echo, response: echo },
  )
  .listen(ADDRESS);
