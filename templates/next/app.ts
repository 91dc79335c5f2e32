import { createApp } from "mortise/server";
import { bookmarks } from "./bookmarks/module";

const app = createApp({
  title: "Bookmarks",
  modules: [bookmarks],
  // Where the page of a mailed link leads on to.
  defaultSettings: { recovery: { continueUrl: "/" } },
});

/** Types the browser's client. It is imported with `import type`, so no server code reaches the browser. */
export type AppRouter = typeof app.router;

export default app;
