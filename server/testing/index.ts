export { override } from "../kernel/define/dependencies.js";
export { checkIsolation } from "./isolation.js";
export { checkTableTypes } from "./table-types.js";
export { createTestApp, type TestApp, type TestUser } from "./test-app.js";
