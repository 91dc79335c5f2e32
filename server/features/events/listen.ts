import { type TrackedEnvelope, tracked } from "@trpc/server";
import type { z } from "zod";
import type { StreamSignal } from "../../../shared/live.js";
import type { Context } from "../../kernel/define/module.js";
import type { StreamContext } from "../../kernel/define/request.js";
import { type AppEvent, type EventPayload, revive, topicOf } from "./event.js";
import { eventHub, type Listener } from "./hub.js";
import { keepsAllAfter, type LoggedEvent, PAGE, readPage } from "./log.js";
import type { EventsDb } from "./tables.js";

const MAX_WAITING = 100;

/** One stream's new events. Once it is full it takes no more, and the stream reads those from the log. */
class Inbox implements Listener {
  readonly waiting: LoggedEvent[] = [];
  behind = false;
  #wake: (() => void) | undefined;

  readonly wake = (): void => this.#wake?.();

  take(event: LoggedEvent): void {
    if (this.waiting.length >= MAX_WAITING) this.behind = true;
    if (!this.behind) this.waiting.push(event);
    this.wake();
  }

  missed(): void {
    this.behind = true;
    this.wake();
  }

  changed(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }
}

/**
 * The events of one channel, for a subscription's handler to return or to loop over. The channel decides who
 * sees what, so take it from the caller, or check first that the caller may read it.
 *
 * It gives what the client missed since `ctx.lastEventId` (or `reset`, if that is no longer kept), then `ready`,
 * then each new event.
 *
 * A stream holds at most 100 events in memory, and a reader that is further behind is served from the database.
 * One query checks the credentials of all of an instance's streams, and three failures of it in a row end them.
 *
 * @example
 * p.signedIn.output(live(message)).subscription(({ ctx }) => listen(ctx, said, ctx.caller.user.id));
 */
export async function* listen<Payload extends EventPayload>(
  ctx: Pick<Context, "db" | "use" | "log"> & StreamContext,
  event: AppEvent<Payload>,
  channel: string,
): AsyncGenerator<TrackedEnvelope<z.input<Payload> | StreamSignal>, void, undefined> {
  type Message = TrackedEnvelope<z.input<Payload> | StreamSignal>;
  const { lastEventId, signal } = ctx;
  const db = ctx.db as EventsDb;
  const topic = topicOf(ctx, event, channel);
  const hub = await ctx.use(eventHub);
  const inbox = new Inbox();
  let cursor = await hub.add(topic, inbox);

  const signalAt = (position: number, type: StreamSignal["type"]): Message => {
    cursor = position;
    return tracked(String(position), { type });
  };
  const messageOf = ({ position, payload }: LoggedEvent): Message => {
    const { success, data } = revive(event, payload);
    if (!success) {
      // Another version of the app published it. To fail here would fail again at every reconnect.
      ctx.log.warn({ event: event.name }, "A stored event does not fit its schema");
      return signalAt(position, "reset");
    }
    cursor = position;
    return tracked(String(position), data);
  };
  async function* catchUp(upTo: number): AsyncGenerator<Message> {
    while (cursor !== upTo) {
      const page = await readPage(db, cursor, upTo, topic);
      if (cursor > upTo || !(await keepsAllAfter(db, cursor))) return yield signalAt(upTo, "reset");
      for (const logged of page) yield messageOf(logged);
      if (page.length < PAGE) cursor = upTo;
    }
  }

  // A handler that is stuck elsewhere must not keep the hub polling.
  const leave = (): void => {
    hub.remove(topic, inbox);
    inbox.wake();
  };
  signal.addEventListener("abort", leave);
  try {
    const joinedAt = cursor;
    if (lastEventId !== undefined && /^\d{1,16}$/.test(lastEventId)) {
      cursor = Number(lastEventId);
      yield* catchUp(joinedAt);
    } else if (lastEventId !== undefined) {
      yield signalAt(joinedAt, "reset");
    }
    yield signalAt(joinedAt, "ready");

    while (!signal.aborted) {
      const next = inbox.waiting.shift();
      if (next) {
        yield messageOf(next);
      } else if (inbox.behind) {
        inbox.behind = false;
        yield* catchUp(hub.position);
      } else {
        await inbox.changed();
      }
    }
  } finally {
    signal.removeEventListener("abort", leave);
    leave();
  }
}
