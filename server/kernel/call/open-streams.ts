import { AppError } from "../../../shared/errors.js";
import { detached } from "../../platform/detached.js";
import type { Identity } from "../define/authenticator.js";
import { service } from "../define/dependencies.js";
import type { Dependency } from "../define/dependency.js";
import { currentRuntime } from "../define/scope.js";
import type { MemberRecord } from "../identity/membership.js";
import type { Authentication, CallRuntime } from "./request-scope.js";

const MAX_FAILED_CHECKS = 3;

/** Ends a stream that has done nothing wrong. Clients take its status as the sign to resume. */
export class Reconnect extends AppError {
  constructor(reason: string) {
    super("unavailable", `${reason} Reconnect.`, { retryAfter: 1 });
  }
}

export interface OpenStream {
  /** The user, or else the address, that it counts against. */
  readonly holder: string;
  readonly authentication: Authentication | undefined;
  readonly member: MemberRecord | undefined;
  /** Applies the access rule anew, and rejects as a new request would be refused. */
  authorizeAgain(): Promise<unknown>;
  end(reason: unknown): void;
}

const shuttingDown = (): Reconnect => new Reconnect("The server is shutting down.");

/** The streams open on this instance. It limits their number and age, and ends those whose caller has lapsed. */
class OpenStreams {
  readonly #app: CallRuntime;
  /** Each stream, with the time at which it has to reconnect. */
  readonly #streams = new Map<OpenStream, number>();
  readonly #held = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;
  #checking: Promise<void> | undefined;
  #failedChecks = 0;
  #closed = false;

  constructor(app: CallRuntime) {
    this.#app = app;
  }

  add(stream: OpenStream): void {
    const { maxStreams, maxStreamAge, checkInterval } = this.#app.settings.events;
    const held = this.#held.get(stream.holder) ?? 0;
    if (this.#closed) throw shuttingDown();
    if (this.#streams.size >= maxStreams) throw new Reconnect("This server has no room for another stream.");
    if (held >= maxStreams / 4)
      throw new AppError("rate_limited", `You have ${held} streams open. Close one first.`, {
        retryAfter: 5,
      });
    // Spread out, or streams that began together after a restart would all come back together.
    const age = maxStreamAge * 1000 * (1 - Math.random() / 10);
    this.#streams.set(stream, this.#app.now().getTime() + age);
    this.#held.set(stream.holder, held + 1);
    this.#timer ??= setInterval(() => {
      this.#checking ??= detached(() => this.#check()).finally(() => {
        this.#checking = undefined;
      });
    }, checkInterval * 1000);
  }

  remove(stream: OpenStream): void {
    if (!this.#streams.delete(stream)) return;
    const held = (this.#held.get(stream.holder) ?? 0) - 1;
    if (held > 0) this.#held.set(stream.holder, held);
    else this.#held.delete(stream.holder);
    if (this.#streams.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const stream of this.#streams.keys()) stream.end(shuttingDown());
    await this.#checking;
  }

  /** Asks each authenticator once, about all the callers that it identified. */
  async #revalidate(all: readonly Authentication[]): Promise<Set<Identity>> {
    const valid = new Set<Identity>();
    for (const asked of new Set(all.map(({ authenticator }) => authenticator))) {
      const own = all.flatMap(({ authenticator, identity }) => (authenticator === asked ? identity : []));
      for (const identity of await asked.revalidate(this.#app, own)) valid.add(identity);
    }
    return valid;
  }

  /** The streams whose member has left the organization, or has another role. */
  async #lapsedMembers(streams: readonly OpenStream[]): Promise<Set<OpenStream>> {
    const { app, database } = this.#app;
    const ofMembers = streams.filter(({ member }) => member);
    if (ofMembers.length === 0) return new Set();
    const roles = await app.memberRoles?.(
      database.db,
      ofMembers.flatMap(({ member }) => member ?? []),
    );
    return new Set(ofMembers.filter(({ member }, index) => roles?.[index] !== member?.role));
  }

  async #check(): Promise<void> {
    const now = this.#app.now().getTime();
    for (const [stream, until] of this.#streams) {
      if (until <= now) stream.end(new Reconnect("The stream has reached its greatest age."));
    }
    const streams = [...this.#streams.keys()];
    const signedIn = streams.flatMap(({ authentication }) => authentication ?? []);
    if (signedIn.length === 0 && !streams.some(({ member }) => member)) return;
    try {
      const valid = await this.#revalidate(signedIn);
      const lapsed = await this.#lapsedMembers(streams);
      this.#failedChecks = 0;
      for (const stream of streams) {
        const stands = !stream.authentication || valid.has(stream.authentication.identity);
        if ((stands && !lapsed.has(stream)) || !this.#streams.has(stream)) continue;
        // Even where the rule still lets the caller in, the guards and the handler saw the old role.
        stream.end(
          await stream.authorizeAgain().then(() => new Reconnect("The caller has changed."), asItIs),
        );
      }
    } catch (err) {
      this.#app.log.warn({ err }, "The credentials of open streams could not be checked");
      if (++this.#failedChecks < MAX_FAILED_CHECKS) return;
      for (const stream of streams) {
        if (stream.authentication || stream.member)
          stream.end(new Reconnect("The stream's credentials cannot be checked."));
      }
    }
  }
}

const asItIs = (error: unknown): unknown => error;

export const openStreams: Dependency<OpenStreams> = service(async function* ({ use }) {
  const streams = new OpenStreams((await use(currentRuntime)) as CallRuntime);
  yield streams;
  await streams.close();
});
