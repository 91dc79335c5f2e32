import { createApp } from "mortise/server";
import { notes } from "./notes/module.js";

const app = createApp({ title: "Notes", modules: [notes] });

/** Types a client. Import it with `import type`, and no server code reaches a frontend. */
export type AppRouter = typeof app.router;

export default app;
