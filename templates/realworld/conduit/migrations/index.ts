// `mortise migrate new` writes this file anew each time.
import * as m1 from "./0001-conduit.js";

export const migrations = {
  "0001-conduit": m1,
};
