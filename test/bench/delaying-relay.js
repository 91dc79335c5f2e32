// A relay to the database's port that holds each answer back, as a network does.
import { connect, createServer } from "node:net";

const { PORT, TARGET_PORT, DELAY_MS } = process.env;

createServer({ noDelay: true }, (near) => {
  const far = connect({ host: "127.0.0.1", port: Number(TARGET_PORT), noDelay: true });
  near.on("data", (bytes) => far.write(bytes));
  far.on("data", (bytes) => setTimeout(() => near.write(bytes), Number(DELAY_MS)));
  for (const socket of [near, far]) {
    socket.on("error", () => {});
    socket.on("close", () => {
      near.destroy();
      far.destroy();
    });
  }
}).listen(Number(PORT), "127.0.0.1", () => process.send("listening"));
