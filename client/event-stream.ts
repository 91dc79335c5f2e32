/** One server-sent event. */
export interface ServerEvent {
  name: string;
  data: string;
  id?: string;
}

export function isEventStream(
  response: Response,
): response is Response & { body: ReadableStream<Uint8Array> } {
  return Boolean(response.body && response.headers.get("content-type")?.startsWith("text/event-stream"));
}

/** Reads the events of a response, as the HTML standard defines them. One that is cut off is not given. Leaving early closes the connection. */
export async function* readEvents(body: ReadableStream<Uint8Array>): AsyncGenerator<ServerEvent> {
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let rest = "";
  let fields = new Map<string, string>();
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = decoder.decode(chunk.value, { stream: true }).split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      for (const line of lines) {
        const [, name = "", value = ""] = /^([^:\r]*):? ?([^\r]*)/.exec(line) ?? [];
        const data = fields.get("data");
        if (line !== "" && line !== "\r") {
          fields.set(name, name === "data" && data !== undefined ? `${data}\n${value}` : value);
          continue;
        }
        if (data !== undefined) yield { name: fields.get("event") ?? "message", data, id: fields.get("id") };
        fields = new Map();
      }
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}
