export { type AppRouter, createBundledApp } from "./bundled-app.js";
export { type NewRecord, recordJob } from "./extractors/announce.js";
export { extractors } from "./extractors/module.js";
// An app that emits declarations has to name these.
export type { ExtractorTables } from "./extractors/table.js";
export { files } from "./files/module.js";
export type { FileTables } from "./files/table.js";
export { posts } from "./posts/module.js";
export type { PostTables } from "./posts/table.js";
export { shop } from "./shop/module.js";
export type { ShopTables } from "./shop/tables.js";
export { tasks } from "./tasks/module.js";
export type { TaskTables } from "./tasks/table.js";
