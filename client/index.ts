export type { FieldError, Problem } from "../shared/problem.js";
export { type ClientOptions, createClient } from "./create-client.js";
export { messagesByField, problemOf } from "./problems.js";
export { memoryTokenStore, type TokenStore, type Tokens } from "./token-store.js";
