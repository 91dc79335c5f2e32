// The only file that touches the private messages of Node's cluster module.
import type { Worker } from "node:cluster";

/** Node's own messages: the offer of a connection to a worker, and the worker's answer. */
type Handover = { act?: string; accepted?: boolean } | null;

/**
 * Node offers a worker one connection at a time, and holds it open until the worker answers. If the worker dies
 * first, Node forgets the connection and its client would wait for ever. No public event tells of an offer.
 */
export function closeUnansweredOffer({ process: child }: Worker): void {
  const send = child.send.bind(child) as (...args: unknown[]) => boolean;
  let offered: { close(): void } | undefined;
  child.send = (message: unknown, ...rest: unknown[]): boolean => {
    if ((message as Handover)?.act === "newconn") offered = rest[0] as typeof offered;
    return send(message, ...rest);
  };
  // First among the listeners, since Node's own makes the next offer.
  child.prependListener("internalMessage", (message: Handover) => {
    if (message?.accepted !== undefined) offered = undefined;
  });
  child.once("close", () => offered?.close());
}
