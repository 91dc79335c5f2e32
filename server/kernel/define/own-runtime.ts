import type { Runtime } from "../runtime.js";
import { type Dependency, service } from "./dependencies.js";

/** For core features that need more than a module is given. The runtime overrides it with itself. */
export const currentRuntime: Dependency<Runtime> = service(() => {
  throw new Error("Only a runtime's own services can use it.");
});
