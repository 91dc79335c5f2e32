import { setTimeout as sleep } from "node:timers/promises";
import { AppError } from "../../../shared/errors.js";

export interface RetryPolicy {
  /** Seconds. */
  timeout: number;
  retries: number;
}

const FIRST_DELAY_MS = 200;
const MAX_DELAY_MS = 5000;

export function storageUnavailable(cause: unknown): AppError {
  return new AppError("unavailable", "The file storage cannot be reached. Try again shortly.", {
    cause,
    retryAfter: 5,
  });
}

/** S3's own answer that it will not. It holds only the code, since the rest of the reply can name the access key. */
export class S3Refusal extends Error {
  override readonly name = "S3Refusal";
  readonly code: string;
  readonly isTransient: boolean;

  constructor(status: number, body: string) {
    const code = /<Code>([\w.]+)<\/Code>/.exec(body)?.[1] ?? "with no code";
    const isTransient = status >= 500 || [200, 408, 429].includes(status) || code === "RequestTimeout";
    super(`S3 answered ${status} ${code}.${isTransient ? "" : " Check the UPLOADS__S3__ settings."}`);
    this.code = code;
    this.isTransient = isTransient;
  }
}

/** Makes one request. An object's bytes are left to stream, and any other reply is read within the timeout. */
async function send(url: string | URL | Request, init: RequestInit, timeout: number): Promise<Response> {
  const abort = new AbortController();
  const timer = setTimeout(
    () => abort.abort(new Error(`S3 did not answer in ${timeout} s.`)),
    timeout * 1000,
  );
  try {
    const reply = await fetch(url, { ...init, signal: abort.signal, redirect: "manual" });
    if (reply.ok && init.method === "GET") return reply;
    const body = await reply.text();
    // Completing a multipart upload can fail after its 200 has been sent.
    if (!reply.ok || body.includes("<Error>")) throw new S3Refusal(reply.status, body);
    return new Response(body || null, reply);
  } finally {
    clearTimeout(timer);
  }
}

/** A `fetch` for the S3 client that times out, and tries again after a fault of the network or the server. */
export function retryingFetch({ timeout, retries }: RetryPolicy): typeof fetch {
  return async (url, init = {}) => {
    for (let retry = 0; ; retry++) {
      try {
        return await send(url, init, timeout);
      } catch (error) {
        if (error instanceof S3Refusal && !error.isTransient) throw error;
        // A reply waits for the clean-up of a failed upload, and the sweep repeats a removal anyway.
        if (retry >= retries || init.method === "DELETE") throw storageUnavailable(error);
        await sleep(Math.min(FIRST_DELAY_MS * 2 ** retry, MAX_DELAY_MS) * (1 - Math.random() / 2));
      }
    }
  };
}
