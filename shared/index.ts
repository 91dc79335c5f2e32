export { text } from "./fields/text.js";
export { username } from "./fields/username.js";
export { lax } from "./lax/lax.js";
export { patch } from "./patch.js";
export { Secret, secret } from "./secret.js";
