// What a restart costs on the embedded database.
import { cleanUp, MORTISE, median, start } from "./harness.js";

async function measureRestart() {
  await (await start(MORTISE, { DATA_DIR: "embedded" })).stop();
  const pglite = `import { PGlite } from "${import.meta.resolve("@electric-sql/pglite")}";
    import { createServer } from "node:http";
    const db = await PGlite.create("embedded/db");
    process.on("SIGTERM", () => db.close().then(() => process.exit()));
    createServer((_, reply) => reply.end()).listen(process.env.PORT, "127.0.0.1");`;
  const table = {};
  for (const [name, args] of [
    ["Mortise", MORTISE],
    ["PGlite alone", ["--input-type=module", "-e", pglite]],
  ]) {
    const runs = [];
    for (let round = 0; round < 3; round++) {
      const server = await start(args, { DATA_DIR: "embedded" });
      runs.push([server.seconds, await server.megabytes()]);
      await server.stop();
    }
    table[name] = {
      seconds: median(runs.map(([seconds]) => seconds)).toFixed(1),
      MB: median(runs.map(([, size]) => size)),
    };
  }
  console.log("A restart on the embedded database, until it answers: median of 3");
  console.table(table);
}

await measureRestart().finally(cleanUp);
