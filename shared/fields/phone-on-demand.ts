// What "#phone-numbers" is in Node, where loading the library would slow the start of every program that imports
// mortise/shared. A bundler is given the library itself, and drops it if it is not used.
// biome-ignore lint/correctness/noNodejsModules: Only Node resolves to this file.
import { createRequire } from "node:module";
import type * as Library from "libphonenumber-js/max";

let library: typeof Library | undefined;

export function parsePhoneNumberFromString(
  ...given: Parameters<typeof Library.parsePhoneNumberFromString>
): Library.PhoneNumber | undefined {
  library ??= createRequire(import.meta.url)("libphonenumber-js/max") as typeof Library;
  return library.parsePhoneNumberFromString(...given);
}
