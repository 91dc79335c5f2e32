export { type AppRouter, createBundledApp } from "./bundled-app.js";
export { tasks } from "./tasks/module.js";
