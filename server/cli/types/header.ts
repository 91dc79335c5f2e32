import { dirname, relative, sep } from "node:path";

export const HEADER_START = "// Written by `mortise types` from the migrations of ";

/** The first line of a file of table types. It names the app, so that `mortise dev` finds the files to keep fresh. */
export function headerOf(app: string | undefined, out: string): string {
  const source = app ? relative(dirname(out), app).replaceAll(sep, "/") : "the bundled app";
  return `${HEADER_START}${source}. Do not edit.`;
}
