import { httpLink, type Operation, TRPCClientError, type TRPCLink } from "@trpc/client";
import type { AnyTRPCRouter } from "@trpc/server";
import { isEventStream, readEvents } from "./event-stream.js";
import { isTooLongForUrl } from "./input.js";
import type { Transport } from "./subscription-link.js";

/** The values of a `stream()` output. It is never resumed, since that would run the handler again. */
async function* valuesIn(body: ReadableStream<Uint8Array>): AsyncGenerator<unknown> {
  try {
    for await (const { name, data } of readEvents(body)) {
      if (name === "done") return;
      if (name === "error") throw TRPCClientError.from({ error: JSON.parse(data) });
      yield JSON.parse(data);
    }
    throw new Error("The stream was cut off.");
  } catch (error) {
    throw TRPCClientError.from(error as Error);
  }
}

/** Sends a call by itself: by POST if it is a query that no URL can hold, and reading a stream if that is the answer. */
export function singleLink(transport: Transport): TRPCLink<AnyTRPCRouter> {
  const linkFor = (op: Operation): TRPCLink<AnyTRPCRouter> =>
    httpLink({
      url: transport.url,
      methodOverride: op.type === "query" && isTooLongForUrl(op.input) ? "POST" : undefined,
      headers: async () => ({
        accept: "application/json, text/event-stream",
        ...(await transport.headers(op)),
      }),
      async fetch(url, init) {
        // The call's own signal, since tRPC's is disconnected once the head has come.
        const response = await transport.fetch(String(url), { ...(init as RequestInit), signal: op.signal });
        if (!isEventStream(response)) return response;
        const data = valuesIn(response.body);
        return { ok: true, json: async () => ({ result: { data } }) };
      },
    });
  return (runtime) => (call) => linkFor(call.op)(runtime)(call);
}
