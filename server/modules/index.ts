export { type AppRouter, createBundledApp } from "./bundled-app.js";
export { type NewRecord, recordJob } from "./extractors/announce.js";
export { extractors } from "./extractors/module.js";
export { files } from "./files/module.js";
export { posts } from "./posts/module.js";
export { shop } from "./shop/module.js";
export { tasks } from "./tasks/module.js";
