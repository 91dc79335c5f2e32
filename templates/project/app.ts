import { createApp } from "mortise/server";
import { notes } from "./notes/module.js";

const app = createApp({
  title: "Notes",
  modules: [notes],
  // CONSOLE__AUDIENCE=admins, wherever the app runs: the console is for admins alone, at /_console.
  defaultSettings: { console: { audience: "admins" } },
});

/** Types a client. Import it with `import type`, and no server code reaches a frontend. */
export type AppRouter = typeof app.router;

export default app;
