import { expect, test } from "vitest";
import { ROOT, run } from "../support/examples.js";

// Any import of the library is refused, so it can arrive only by the `require` that the cache shows.
const hook = `export const resolve = async (name, context, next) => {
  const found = await next(name, context);
  if (found.url.includes("libphonenumber")) throw new Error("The phone library was imported at start.");
  return found;
}`;
const program = `
  import { createRequire, register } from "node:module";
  register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
  const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => file.includes("libphonenumber"));
  const phone = (await import("mortise/shared")).phoneNumber();
  process.stdout.write([isLoaded(), phone.parse("+1 202 555 0123"), isLoaded()].join(" "));`;

test("Node loads the phone library when it first reads a number", async () => {
  expect(await run(ROOT, process.execPath, "--input-type=module", "-e", program)).toBe(
    "false +12025550123 true",
  );
});
