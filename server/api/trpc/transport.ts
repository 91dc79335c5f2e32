import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { AppError } from "../../../shared/errors.js";
import { isRecord } from "../../../shared/introspect.js";
import { IDEMPOTENCY_KEY } from "../../features/idempotency/idempotent-call.js";
import { reportFailure, toErrorShape, toProblem } from "../../kernel/call/errors.js";
import type { RequestScope } from "../../kernel/call/request-scope.js";
import type { ProcedureInfo } from "../../kernel/define/procedure.js";
import type { Runtime } from "../../kernel/runtime.js";
import { bodyLimitOf, decodeText, mediaTypeOf, parseJson, readBytes } from "../http/body.js";
import { inScope, JSON_TYPE, queryOf, setFailureHeaders, TRPC_PREFIX } from "../http/exchange.js";
import { MULTIPART, receiveForm } from "../http/form.js";
import { endStreamsOnClose, streamBatch, streamSubscription, wantsLines } from "./streams.js";

interface Answer {
  status: number;
  json: string;
}

/** One request in tRPC's HTTP protocol: a single call, or a batch. It only translates. */
class TrpcExchange {
  readonly #request: FastifyRequest;
  readonly #reply: FastifyReply;
  readonly #scope: RequestScope;
  readonly #query: URLSearchParams;
  readonly #isBatch: boolean;
  readonly #calls: { path: string; procedure: ProcedureInfo | undefined }[];
  #isForm = false;
  #text: Promise<string> | undefined;
  /** The inputs as each parser in use has read them. */
  readonly #parsed = new Map<unknown, Promise<unknown>>();

  constructor(
    request: FastifyRequest,
    reply: FastifyReply,
    scope: RequestScope,
    procedures: ReadonlyMap<string, ProcedureInfo>,
  ) {
    this.#request = request;
    this.#reply = reply;
    this.#scope = scope;
    this.#query = queryOf(request);
    this.#isBatch = this.#query.get("batch") === "1";
    const { "*": named } = request.params as { "*": string };
    this.#calls = (this.#isBatch ? named.split(",") : [named]).map((path) => ({
      path,
      procedure: procedures.get(path),
    }));
  }

  /** Gives nothing if it has streamed the answer itself. */
  async answer(): Promise<Answer | undefined> {
    const { batch } = this.#scope.runtime.settings.limits;
    if (this.#calls.length > batch)
      throw new AppError("batch_too_large", `A batch holds at most ${batch} calls.`);
    if (this.#calls.length > 1 && IDEMPOTENCY_KEY in this.#request.headers)
      throw new AppError("bad_request", "An Idempotency-Key belongs to one call. Send that call unbatched.");
    if (this.#request.method === "POST" && mediaTypeOf(this.#request.raw) !== "application/json") {
      this.#isForm = !this.#isBatch && mediaTypeOf(this.#request.raw) === MULTIPART;
      if (!this.#isForm)
        throw new AppError(
          "unsupported_media_type",
          "Send the input as JSON, with Content-Type: application/json.",
        );
    }
    if (!this.#isBatch) return this.#answerCall(0);

    let answers: Answer[] = [];
    if (this.#request.method === "GET") {
      const running = this.#calls.map((_, index) => this.#answerCall(index));
      if (wantsLines(this.#request)) return streamBatch(this.#reply, this.#scope, running);
      answers = await Promise.all(running);
    } else {
      // In order, so that a batch holds one connection at most and a call sees what those before it wrote.
      for (const index of this.#calls.keys()) answers.push(await this.#answerCall(index));
      // Only now, since a mutation may set a cookie.
      if (wantsLines(this.#request)) return streamBatch(this.#reply, this.#scope, answers);
    }
    const status = answers.reduce(
      (shared, answer) => (shared === answer.status ? shared : 207),
      answers[0]?.status ?? 200,
    );
    return { status, json: `[${answers.map(({ json }) => json).join(",")}]` };
  }

  async #answerCall(index: number): Promise<Answer> {
    const { path = "", procedure } = this.#calls[index] ?? {};
    try {
      if (!procedure) throw new AppError("not_found", `There is no procedure "${path.slice(0, 200)}".`);
      const method = procedure.type === "mutation" ? "POST" : "GET";
      if (this.#request.method !== method) {
        this.#reply.header("allow", method);
        throw new AppError("method_not_allowed", `${path} is a ${procedure.type}; call it with ${method}.`);
      }
      if (procedure.type === "subscription")
        throw new AppError("bad_request", `${path} is a subscription, which cannot be batched.`);
      const data = await procedure.call(this.#scope, () => this.#inputOf(procedure, index));
      return { status: 200, json: JSON.stringify({ result: { data } }) };
    } catch (thrown) {
      const error = reportFailure(thrown, this.#scope.log, path);
      setFailureHeaders(this.#reply, error);
      const shape = toErrorShape(
        toProblem(error, TRPC_PREFIX + encodeURIComponent(path), this.#request.id),
        path,
      );
      return { status: shape.data.httpStatus, json: JSON.stringify({ error: shape }) };
    }
  }

  async #inputOf(procedure: ProcedureInfo, index: number): Promise<unknown> {
    if (this.#isForm) return receiveForm(this.#scope, this.#request.raw, procedure);
    const parse = procedure.meta.body?.parse;
    let parsed = this.#parsed.get(parse);
    if (!parsed) {
      this.#text ??= this.#readText();
      const what = this.#request.method === "GET" ? "The input parameter" : "The body";
      parsed = this.#text.then((text) => parseJson(text, what, parse));
      this.#parsed.set(parse, parsed);
    }
    const inputs = await parsed;
    if (!this.#isBatch || inputs === undefined) return inputs;
    if (!isRecord(inputs))
      throw new AppError(
        "bad_request",
        'The input of a batch is an object with the keys "0", "1" and so on.',
      );
    return inputs[index];
  }

  async #readText(): Promise<string> {
    if (this.#request.method === "GET") return this.#query.get("input") ?? "";
    const { settings } = this.#scope.runtime;
    const limits = this.#calls.map(({ procedure }) => (procedure ? bodyLimitOf(procedure, settings) : 0));
    return decodeText(await readBytes(this.#request.raw, Math.max(...limits)));
  }
}

/** Serves every procedure at `/trpc/<path>`. */
export function serveTrpc(http: FastifyInstance, runtime: Runtime): void {
  const procedures = new Map(runtime.app.procedures.map((procedure) => [procedure.path, procedure]));
  http.all(`${TRPC_PREFIX}*`, async (request, reply) => {
    const named = procedures.get((request.params as { "*": string })["*"]);
    if (named?.type === "subscription" && request.method === "GET" && !queryOf(request).has("batch"))
      return streamSubscription(runtime, request, reply, named);
    const answer = await inScope(runtime, request, reply, (scope) =>
      new TrpcExchange(request, reply, scope, procedures).answer(),
    );
    if (!answer) return;
    reply.code(answer.status).type(JSON_TYPE);
    return answer.json;
  });
  endStreamsOnClose(http, runtime);
}
