import type { Kysely } from "kysely";
import { AppError } from "../../../shared/errors.js";
import { isRecord } from "../../../shared/introspect.js";
import { effectsOf } from "../../kernel/call/call-effects.js";
import { IDEMPOTENCY_KEY, isReplayable } from "../../kernel/define/idempotency-key.js";
import type { Scope } from "../../kernel/define/scope.js";
import type { AttemptHooks, StagedOperation, Steps } from "../../kernel/define/stages.js";
import type { Caller } from "../../kernel/identity/caller.js";
import { hashSecret } from "../../platform/secrets.js";
import type { IdempotencyTables } from "./table.js";

const KEY_SHAPE = /^[ -~]{1,255}$/;
const KEPT_MS = 24 * 60 * 60 * 1000;
const INPUT_PURPOSE = "idempotency.input";
const REPLY_PURPOSE = "idempotency.reply";

type Db = Kysely<IdempotencyTables>;

interface Stored {
  fingerprint: string;
  reply: string;
}

interface Reply {
  output: unknown;
  status: number | undefined;
}

/** JSON in which the order of keys makes no difference. */
function canonical(input: unknown): string {
  return JSON.stringify(input ?? {}, (_key, value: unknown) => {
    if (typeof value === "bigint") return { integer: String(value) };
    if (value instanceof Set) return [...value];
    return isRecord(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  });
}

/** A mutation that was sent with an `Idempotency-Key`. It commits once, however often it is sent. */
class IdempotentCall {
  readonly #scope: Scope;
  readonly #caller: Caller;
  readonly #key: string;
  readonly #input: string;

  /** `name` is what the key is unique within: the procedure, and for a member's call the organization. */
  constructor(scope: Scope, name: string, caller: Caller, key: string, input: unknown) {
    this.#scope = scope;
    this.#caller = caller;
    this.#key = hashSecret(`${name} ${key}`);
    this.#input = canonical(input);
  }

  // The key is taken last, since taking it first would hold a transaction open during a handler's slow work.
  async run(next: (hooks: AttemptHooks) => Promise<unknown>): Promise<unknown> {
    let stored: Stored | undefined;
    let reachedHandler = false;
    // Thrown to roll a repeat back. Middleware may catch it, so `stored` decides what happened.
    const stopIfRepeat = (): void => {
      if (stored) throw new Error("This call has been answered before.");
    };
    try {
      return await next({
        beforeHandler: async (ctx) => {
          stored = await this.#find(ctx.directDb);
          stopIfRepeat();
          reachedHandler = true;
        },
        beforeCommit: (ctx, output) => {
          stopIfRepeat();
          return this.#store(ctx.db, { output, status: effectsOf(ctx).chosenStatus });
        },
      });
    } catch (error) {
      // The loser of a race fails on the key, or earlier on what the winner did: a spent balance, a deleted row.
      // And an input that was valid the first time may be so no longer: a date that had to be in the future.
      if (reachedHandler || (error instanceof AppError && error.code === "validation_failed"))
        stored ??= await this.#find(this.#scope.runtime.database.db).catch(() => undefined);
      if (stored) return this.#replay(stored);
      throw error;
    }
  }

  #find(db: Db): Promise<Stored | undefined> {
    return db
      .selectFrom("mortise_idempotency")
      .select(["fingerprint", "reply"])
      .where("userId", "=", this.#caller.user.id)
      .where("key", "=", this.#key)
      .where("expiresAt", ">", this.#scope.runtime.now())
      .executeTakeFirst();
  }

  async #store(db: Db, reply: Reply): Promise<void> {
    const { vault, now } = this.#scope.runtime;
    const content = {
      fingerprint: vault.sign(INPUT_PURPOSE, this.#input),
      reply: vault.encrypt(REPLY_PURPOSE, JSON.stringify(reply)),
      expiresAt: new Date(now().getTime() + KEPT_MS),
    };
    await db
      .insertInto("mortise_idempotency")
      .values({ userId: this.#caller.user.id, key: this.#key, ...content })
      .onConflict((taken) =>
        taken
          .columns(["userId", "key"])
          .doUpdateSet(content)
          .where("mortise_idempotency.expiresAt", "<=", now()),
      )
      .returning("key")
      .executeTakeFirstOrThrow(
        () => new AppError("conflict", "Another call with this Idempotency-Key came first. Send it again."),
      );
  }

  #replay({ fingerprint, reply }: Stored): unknown {
    const { vault } = this.#scope.runtime;
    if (!vault.verify(INPUT_PURPOSE, this.#input, fingerprint)) {
      throw new AppError(
        "idempotency_key_reused",
        "This Idempotency-Key was used with another input. Make a new key for each new call.",
      );
    }
    this.#scope.replyHeaders.push(["idempotent-replayed", "true"]);
    const { output, status } = JSON.parse(vault.decrypt(REPLY_PURPOSE, reply)) as Reply;
    this.#scope.replyStatus = status;
    return output;
  }
}

/** The step of the call path that honours `Idempotency-Key`. A plain route's reply cannot be kept. */
export function idempotentCalls(operation: StagedOperation): Steps["aroundTransaction"] | undefined {
  if (!operation.output || !isReplayable(operation)) return undefined;
  return ({ scope, caller, input, membership }, next) => {
    const key = scope.request.headers[IDEMPOTENCY_KEY];
    if (!caller || key === undefined) return next();
    if (typeof key !== "string" || !KEY_SHAPE.test(key))
      throw new AppError("bad_request", "An Idempotency-Key is 1 to 255 ASCII characters. A UUID will do.");
    const name = membership ? `${operation.path}@${membership.organizationId}` : operation.path;
    return new IdempotentCall(scope, name, caller, key, input).run(next);
  };
}
