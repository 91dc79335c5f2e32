export { lax } from "./lax/lax.js";
export { patch } from "./patch.js";
export { Secret, secret } from "./secret.js";
