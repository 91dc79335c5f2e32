export { override } from "../app/dependencies.js";
export { createTestApp, type TestApp, type TestUser } from "./test-app.js";
