// Holds our own /trpc transport to the replies of tRPC's stock adapter, with one router behind both.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { createHTTPServer } from "@trpc/server/adapters/standalone";
import fc from "fast-check";
import { AppError, createApp, defineModule } from "mortise/server";
import { afterAll, expect, test } from "vitest";
import { z } from "zod";
import { httpHandler } from "../../../../server/api/handler.js";
import { startServer } from "../../../../server/api/node/server.js";
import { RequestScope } from "../../../../server/kernel/call/request-scope.js";
import { Runtime } from "../../../../server/kernel/runtime.js";
import { createTestDatabase } from "../../../../server/testing/test-database.js";

const MAX_CALLS = 4;

const sample = defineModule({
  name: "sample",
  router: (p) => {
    const both = (builder, handler) => ({
      query: builder.query(handler),
      mutation: builder.mutation(handler),
    });
    const open = p.public.input(z.unknown()).output(z.unknown());
    return {
      echo: both(open, ({ input }) => input),
      strict: both(
        p.public.input(z.object({ n: z.int().default(1) })).output(z.int()),
        ({ input }) => input.n,
      ),
      nothing: both(p.public.output(z.void()), () => {}),
      closed: both(p.signedIn.output(z.void()), () => {}),
      refuses: both(open, () => Promise.reject(new AppError("conflict"))),
      breaks: both(open, () => Promise.reject(new Error("A bug"))),
    };
  },
});
const app = createApp({ modules: [sample] });

const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
const runtime = await Runtime.open(app, app.settingsSchema, {
  env: { PORT: "0", LOG_LEVEL: "silent", DATA_DIR: dataDir, DATABASE_URL: databaseUrl },
  envFile: false,
  settings: { limits: { batch: MAX_CALLS } },
});
const ours = await startServer(
  runtime,
  httpHandler(runtime, () => {}),
);
const stock = createHTTPServer({
  router: app.router,
  basePath: "/trpc/",
  allowMethodOverride: true,
  maxBatchSize: MAX_CALLS,
  createContext: ({ req: { headers } }) => ({
    scope: new RequestScope(runtime, { id: "id", ip: null, headers, cookie: () => undefined }, runtime.log),
  }),
});
await once(stock.listen(0, "127.0.0.1"), "listening");
const stockUrl = `http://127.0.0.1:${(stock.address() as AddressInfo).port}`;
afterAll(async () => {
  stock.close();
  await ours.close();
  await runtime.close();
  await remove();
});

const mostly = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>) =>
  fc.oneof({ arbitrary: usual, weight: 7 }, { arbitrary: rare, weight: 1 });
const NAMES = ["echo", "echo", "strict", "nothing", "closed", "refuses", "breaks"];
const values = fc.oneof(
  fc.constant(undefined),
  fc.record({ n: fc.integer() }),
  fc.jsonValue({ maxDepth: 2 }),
);

const requests = fc
  .record({ type: fc.constantFrom("query", "mutation"), batch: fc.boolean() })
  .chain(({ type, batch }) => {
    const path = mostly(
      fc.constantFrom(...NAMES.map((name) => `${name}.${type}`)),
      fc.constantFrom(
        "echo.query",
        "echo.mutation",
        "echo",
        "missing",
        "__proto__",
        "echo.query.x",
        `echo%2E${type}`,
      ),
    );
    const calls = fc.array(fc.tuple(path, values), { minLength: 1, maxLength: batch ? MAX_CALLS + 1 : 1 });
    return calls.chain((list) => {
      const inputs = list.map(([, input]) => input);
      return fc.record({
        batch: fc.constant(batch),
        paths: fc.constant(list.map(([name]) => name)),
        method: mostly(
          fc.constant(type === "query" ? "GET" : "POST"),
          fc.constantFrom("GET", "POST", "PUT", "HEAD"),
        ),
        input: mostly(
          fc.constant(JSON.stringify(batch ? { ...inputs } : inputs[0]) ?? ""),
          fc.constantFrom("", "{", "[]", "null", "7", '"text"', '{"9":1}'),
        ),
        contentType: mostly(
          fc.constant("application/json"),
          fc.constantFrom("Application/JSON; charset=utf-8", "text/plain", "application/octet-stream"),
        ),
        streamed: mostly(fc.constant(false), fc.constant(true)),
      });
    });
  });
type Sent = typeof requests extends fc.Arbitrary<infer Value> ? Value : never;

// Where the adapter itself refuses a call, the wording is each side's own, and so is our finer problem code.
const PROTOCOL_CODES =
  /^(not_found|method_not_allowed|unsupported_media_type|bad_request|invalid_json|batch_too_large)$/;

function comparable(_key: string, value: { data?: { problem?: Record<string, string> } } | null) {
  if (!value?.data?.problem) return value;
  const { requestId, ...problem } = value.data.problem;
  return PROTOCOL_CODES.test(problem.code!)
    ? { ...value, message: "", data: { ...value.data, problem: "" } }
    : { ...value, data: { ...value.data, problem } };
}

async function replyOf(base: string, { batch, paths, method, input, contentType, streamed }: Sent) {
  const hasBody = method === "POST" || method === "PUT";
  const query = new URLSearchParams({ ...(batch && { batch: "1" }), ...(!hasBody && input && { input }) });
  const response = await fetch(`${base}/trpc/${paths.join()}?${query}`, {
    method,
    headers: {
      ...(hasBody && { "content-type": contentType }),
      ...(streamed && { "trpc-accept": "application/jsonl" }),
    },
    body: hasBody ? input : undefined,
  });
  const lines = (await response.text()).split("\n").filter(Boolean);
  return {
    status: response.status,
    allow: response.headers.get("allow"),
    body: lines.length > 1 ? unchunk(lines) : lines.map((line) => JSON.parse(line, comparable)),
  };
}

/** A streamed batch as the list that it stands for. Its lines come, and are numbered, as its calls end. */
function unchunk(lines: string[]) {
  const [head, ...chunks] = lines.map((line) => JSON.parse(line, comparable));
  const resolve = ([[value], ...promised]) => {
    for (const [key, , id] of promised) {
      const inner = resolve(chunks.find(([chunkId]) => chunkId === id)[2]);
      if (key === null) return inner;
      value[key] = inner;
    }
    return value;
  };
  return Object.values(head).map(resolve);
}

const hasType = ({ paths }: Sent, type: string) =>
  paths.some((path) => decodeURIComponent(path).endsWith(`.${type}`));
const isJson = ({ contentType }: Sent) => /json/i.test(contentType);

/** Each intended difference: when it applies, and the request to which the stock adapter gives our reply. */
const DIFFERENCES: Record<string, { applies(sent: Sent): boolean; check(sent: Sent): Promise<void> }> = {
  "HEAD is a wrong method like any other, where stock answers 204 to warm a lambda": {
    applies: ({ method }) => method === "HEAD",
    async check(sent) {
      expect((await replyOf(stockUrl, sent)).status).toBe(204);
      const { status } = await replyOf(ours.url, { ...sent, method: "PUT" });
      expect((await replyOf(ours.url, sent)).status).toBe(status);
    },
  },
  "a wrong method is named before a wrong content type": {
    applies: (sent) => sent.method === "PUT" && !isJson(sent),
    check: (sent) => compare(sent, { ...sent, contentType: "application/json" }),
  },
  "raw bytes are not an input, since stock would read them with no limit": {
    applies: ({ method, contentType }) => method === "POST" && contentType === "application/octet-stream",
    check: (sent) => compare(sent, { ...sent, contentType: "text/plain" }),
  },
  "a batch that is too long is named before its content type": {
    applies: (sent) => sent.method === "POST" && !isJson(sent) && sent.paths.length > MAX_CALLS,
    check: (sent) => compare(sent, { ...sent, contentType: "application/json" }),
  },
  "a single call that accepts a stream gets plain JSON, where stock refuses it": {
    applies: ({ streamed, batch }) => streamed && !batch,
    check: (sent) => compare(sent, { ...sent, streamed: false }),
  },
  "in a batch of queries and mutations only those with the wrong method fail, where stock refuses all": {
    applies: (sent) =>
      hasType(sent, "query") &&
      hasType(sent, "mutation") &&
      sent.paths.length <= MAX_CALLS &&
      (sent.method === "GET" || isJson(sent)),
    async check(sent) {
      expect((await replyOf(stockUrl, sent)).status).toBe(400);
      const [answers] = (await replyOf(ours.url, { ...sent, streamed: false })).body;
      const fitting = { GET: ["query"], POST: ["query", "mutation"] }[sent.method] ?? [];
      const isWrong = (path: string) =>
        ["query", "mutation"].some(
          (type) => !fitting.includes(type) && hasType({ ...sent, paths: [path] }, type),
        );
      expect(answers.map(({ error }) => error?.data.httpStatus === 405)).toEqual(sent.paths.map(isWrong));
    },
  },
};

const met = new Set<string | number>();

/** Our reply to `sent` must be the stock adapter's to `like`, unless a difference applies to that too. */
async function compare(sent: Sent, like: Sent): Promise<void> {
  const reply = await replyOf(ours.url, sent);
  const further = Object.values(DIFFERENCES).some(({ applies }) => applies(like));
  expect(reply).toEqual(await replyOf(further ? ours.url : stockUrl, like));
  met.add(reply.status);
}

test("our transport answers as the stock adapter does, but for the named differences", async () => {
  const property = fc.asyncProperty(requests, (sent) => {
    const [name, difference] = Object.entries(DIFFERENCES).find(([, { applies }]) => applies(sent)) ?? [];
    if (name) met.add(name);
    return difference ? difference.check(sent) : compare(sent, sent);
  });
  await fc.assert(property, { seed: 7, numRuns: 600 });
  expect(met).toEqual(new Set([...Object.keys(DIFFERENCES), 200, 207, 400, 401, 404, 405, 409, 415, 500]));
});
