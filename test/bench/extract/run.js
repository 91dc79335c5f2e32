// Measures extraction beside its peers. Build the package first.
// Name parts to run only those: node test/bench/extract/run.js library command scaling
import { installPeers } from "../install-peers.js";

installPeers(import.meta.dirname);

const PARTS = {
  library: async () => (await import("./library.js")).compareLibraries(),
  command: async () => (await import("./command.js")).compareCommands(),
  scaling: async () => (await import("./scaling.js")).checkScaling(),
};

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
for (const name of wanted) {
  if (!Object.hasOwn(PARTS, name)) throw new Error(`The parts are ${Object.keys(PARTS).join(", ")}`);
  await PARTS[name]();
}
