// `mortise migrate new` writes this file anew each time.
import * as m1 from "./0001-bookmarks";

export const migrations = {
  "0001-bookmarks": m1,
};
