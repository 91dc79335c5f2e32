import { setTimeout as sleep } from "node:timers/promises";
import { context, propagation, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { BatchSpanProcessor, InMemorySpanExporter, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { sql } from "kysely";
import { type Context, createApp, defineModule, enqueue, event, job, listen, publish } from "mortise/server";
import { live } from "mortise/shared";
import { createTestApp } from "mortise/testing";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { currentRuntime } from "../../../../server/kernel/define/scope.js";
import { serveForFile } from "../../../support/apps.js";

const SECRET = "s3cret-value";

const greet = job({
  name: "greet",
  payload: z.string(),
  attempts: 1,
  async run(ctx: Context, text) {
    ctx.log.info("Greeting");
    await sql`select ${text}::text::int as "inJob"`.execute(ctx.db);
  },
});
const change = z.object({ type: z.literal("changed") });
const changed = event({ name: "changed", payload: change });
const traced = defineModule({
  name: "traced",
  jobs: [greet],
  router: (p) => ({
    save: p.public
      .meta({ route: { method: "POST", path: "/things/{text}" } })
      .input(z.object({ text: z.string(), note: z.string() }))
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        ctx.log.info("Saving");
        await sql`select ${input.note}::text, ${sql.lit(input.note)}, ${sql.lit(987654321)} as "n 1"`.execute(
          ctx.db,
        );
        await enqueue(ctx, greet, input.text);
      }),
    cast: p.public
      .input(z.string())
      .output(z.void())
      .query(async ({ ctx, input }) => void (await sql`select ${input}::text::int`.execute(ctx.db))),
    watch: p.public.output(live(change)).subscription(({ ctx }) => listen(ctx, changed, "all")),
  }),
});
const app = createApp({ modules: [traced] });

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({
  spanProcessors: [new BatchSpanProcessor(exporter, { scheduledDelayMillis: 600_000 })],
});
provider.register();
const unregister = () => {
  for (const api of [trace, context, propagation]) api.disable();
};
afterAll(unregister);
const tracer = trace.getTracer("test");

// Started inside a span, which no request may take for its parent.
const served = await tracer.startActiveSpan("start", (span) =>
  serveForFile(app, { env: { JOBS__CONCURRENCY: "0" } }).finally(() => span.end()),
);

const PARENT = "00f067aa0ba902b7";
const newTraceId = () => crypto.randomUUID().replaceAll("-", "");

async function spansOf(traceId: string) {
  await provider.forceFlush();
  return exporter.getFinishedSpans().filter((span) => span.spanContext().traceId === traceId);
}

async function request(path: string, init: RequestInit = {}, flags = "01") {
  const traceId = newTraceId();
  const headers = { traceparent: `00-${traceId}-${PARENT}-${flags}`, "content-type": "application/json" };
  const reply = await fetch(served.url + path, { ...init, headers });
  await reply.arrayBuffer();
  const requestId = reply.headers.get("x-request-id");
  await vi.waitUntil(
    () => served.logs.some((line) => line.msg === "Request" && line.requestId === requestId),
    20_000,
  );
  await served.runJobs();
  const spans = await spansOf(traceId);
  const named = (name: string) => spans.find((span) => span.name === name)!;
  const childrenOf = (name: string) =>
    spans.filter((span) => span.parentSpanContext?.spanId === named(name).spanContext().spanId);
  const exported = JSON.stringify(
    spans.map(({ name, attributes, events, status }) => [name, attributes, events, status]),
  );
  return { traceId, spans, named, childrenOf, exported };
}

const save = (text: string, flags?: string) =>
  request(`/api/v1/things/${text}`, { method: "POST", body: JSON.stringify({ note: SECRET }) }, flags);

test("one trace runs from traceparent through the request, the call, its statements and its job", async () => {
  const { traceId, named, childrenOf, exported } = await save("7");
  const route = "/api/v1/things/{text}";
  expect(named(`POST ${route}`)).toMatchObject({
    kind: SpanKind.SERVER,
    parentSpanContext: { spanId: PARENT },
    attributes: {
      "http.request.method": "POST",
      "http.route": route,
      "url.path": "/api/v1/things/7",
      "url.scheme": "http",
      "http.response.status_code": 204,
    },
  });
  expect(childrenOf(`POST ${route}`)).toMatchObject([{ name: "save", attributes: { "rpc.method": "save" } }]);
  expect(childrenOf("save").map(({ name }) => name)).toEqual([
    "BEGIN",
    "SELECT",
    "INSERT",
    "COMMIT",
    "process greet",
  ]);
  expect(childrenOf("save")[1]).toMatchObject({
    kind: SpanKind.CLIENT,
    attributes: {
      "db.system.name": "postgresql",
      "db.query.text": `select $1::text, '************', * as "n 1"`,
    },
  });
  expect(named("process greet")).toMatchObject({
    kind: SpanKind.CONSUMER,
    status: { code: SpanStatusCode.UNSET },
    attributes: { "messaging.destination.name": "greet" },
  });
  expect(childrenOf("process greet")[1]?.attributes["db.query.text"]).toContain("inJob");
  expect(exported).not.toMatch(new RegExp(`${SECRET}|987654321`));
  expect(served.logs.filter((line) => line.trace_id === traceId)).toMatchObject([
    { msg: "Saving", span_id: named("save").spanContext().spanId },
    { msg: "Request" },
    { msg: "Greeting" },
  ]);
});

test("a failure marks its statement, call and request, and tells no value", async () => {
  const { spans, named, exported } = await request(`/trpc/cast?input="${SECRET}"`);
  expect(spans.map(({ name, status, attributes }) => [name, status.code, attributes["error.type"]])).toEqual([
    ["SELECT", SpanStatusCode.ERROR, "22P02"],
    ["cast", SpanStatusCode.ERROR, "internal_error"],
    ["GET /trpc/*", SpanStatusCode.ERROR, "500"],
  ]);
  expect(named("cast").events[0]?.attributes?.["exception.message"]).toContain("invalid input syntax");
  expect(exported).not.toContain(SECRET);
});

test("a job's failure marks its span, and is logged in the trace", async () => {
  const { traceId, named } = await save("seven");
  expect(named("process greet").status.code).toBe(SpanStatusCode.ERROR);
  expect(served.logs).toContainEqual(
    expect.objectContaining({ msg: "A job failed and is given up", trace_id: traceId }),
  );
});

test("a refusal is no failure, and an unknown path names no span", async () => {
  expect((await request("/trpc/account.me")).named("account.me")).toMatchObject({
    status: { code: SpanStatusCode.UNSET },
    attributes: { "error.type": "unauthenticated" },
  });
  expect((await request("/no/such/path")).spans.map(({ name }) => name)).toEqual(["GET"]);
});

test("a trace that is not sampled has no spans, and its id is still logged", async () => {
  const { traceId, spans } = await save("7", "00");
  expect(spans).toEqual([]);
  expect(served.logs).toContainEqual(expect.objectContaining({ msg: "Greeting", trace_id: traceId }));
});

test.each([{}, { traceparent: "nonsense" }])(
  "a request with the headers %j begins a trace",
  async (headers) => {
    const id = newTraceId();
    await (await fetch(`${served.url}/healthz`, { headers: { ...headers, "x-request-id": id } })).text();
    const line = await vi.waitUntil(() => served.logs.find(({ requestId }) => requestId === id), 20_000);
    expect((await spansOf(String(line.trace_id))).at(-1)).toMatchObject({
      name: "GET /healthz",
      parentSpanContext: undefined,
    });
  },
);

test("a call in this process joins the running span, and the event hub's reads do not", async () => {
  const traceId = await tracer.startActiveSpan("page", async (span) => {
    await served.caller().cast("1");
    const stream = served.caller().watch();
    const first = stream.next();
    await vi.waitUntil(async () => {
      await served.run((ctx) => publish(ctx, changed, "all", { type: "changed" }));
      return Promise.race([first, sleep(50)]);
    }, 20_000);
    await stream.return?.();
    span.end();
    return span.spanContext().traceId;
  });
  const spans = await spansOf(traceId);
  expect(spans.map(({ name }) => name)).toEqual(expect.arrayContaining(["cast", "watch"]));
  expect(
    spans.filter(({ attributes }) =>
      /delete from "?mortise_event_outbox/.test(String(attributes["db.query.text"])),
    ),
  ).toEqual([]);
});

test("closing the app exports the last spans", async () => {
  await served.caller().system.ping({ echo: "a" });
  await served.close();
  expect(exporter.getFinishedSpans().map(({ name }) => name)).toContain("system.ping");
});

test("with no SDK registered, nothing observes a call", async () => {
  unregister();
  const plain = await createTestApp(app);
  onTestFinished(() => plain.close());
  expect(await plain.use(currentRuntime)).toMatchObject({ tracer: undefined, callObservers: [] });
});
