import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A relay to a port on loopback, which can fail as a network does. */
export async function startRelay(targetPort: number) {
  const sockets = new Set<Socket>();
  const silent = new WeakSet<Socket>();
  let stalled = false;
  let roundTrips = 0;
  let losing: { after: RegExp; reply: RegExp; on?: Socket; done(): void } | undefined;

  const server = createServer((near) => {
    const far = connect(targetPort, "127.0.0.1");
    let lastToSpeak: Socket | undefined;
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from.setNoDelay());
      if (stalled) silent.add(from);
      from.on("error", () => {});
      from.on("data", (bytes) => {
        if (from === far && lastToSpeak === near) roundTrips += 1;
        lastToSpeak = from;
        if (from === near && losing?.after.test(bytes.toString("latin1"))) losing.on = far;
        if (from === losing?.on && losing.reply.test(bytes.toString("latin1"))) {
          losing.done();
          losing = undefined;
          near.resetAndDestroy();
        } else if (!silent.has(from)) to.write(bytes);
      });
      from.on("close", () => {
        sockets.delete(from);
        if (!silent.has(from)) to.end();
      });
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    port: (server.address() as AddressInfo).port,
    /** How often an answer followed something sent during `call`. The least of several, since background work counts too. */
    async roundTripsOf(call: () => Promise<unknown>) {
      const counts: number[] = [];
      while (counts.length < 8) {
        const before = roundTrips;
        await call();
        counts.push(roundTrips - before);
      }
      return Math.min(...counts);
    },
    /** Closes every connection. New ones work. */
    cut,
    /** Every connection goes silent for ever, and neither end hears of the other's closing. So do new ones, until `heal`. */
    stall() {
      stalled = true;
      for (const socket of sockets) silent.add(socket);
    },
    heal() {
      stalled = false;
    },
    /** On the next connection to send something like `after`, loses the reply like `reply` and resets it. */
    loseReply(after: RegExp, reply: RegExp) {
      return new Promise<void>((done) => {
        losing = { after, reply, done };
      });
    },
    close() {
      server.close();
      cut();
    },
  };
}
