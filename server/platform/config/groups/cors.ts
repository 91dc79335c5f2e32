import { z } from "zod";

/** Not `URL.origin`, which is "null" for an app's own scheme, such as `capacitor://localhost`. */
function originOf(text: string): string {
  const { protocol, host } = new URL(text);
  return `${protocol}//${host}`;
}

const origin = z
  .string()
  .trim()
  .refine((text) => !text.includes("*"), {
    error: "A wildcard cannot be used with credentials; list each origin, or set CORS__ANY_ORIGIN",
    abort: true,
  })
  .refine((text) => URL.canParse(text) && new URL(text).host !== "", {
    error: "Expected an origin such as https://app.example.com",
    abort: true,
  })
  .refine(
    (text) => new URL(text).href.replace(/\/$/, "") === originOf(text),
    "An origin has no path, query or user",
  )
  .transform((text) => originOf(text).toLowerCase());

export const corsSettings = z.object({
  origins: z
    .array(origin)
    .default([])
    .describe("Other origins whose pages may call the API, with the cookie too."),
  anyOrigin: z
    .boolean()
    .default(false)
    .describe("Whether pages on all other origins may call the API, without the cookie."),
  exposeHeaders: z
    .array(z.string().regex(/^[\w-]+$/, "Expected a header's name, such as X-Total-Count"))
    .default([])
    .describe("The app's own reply headers that pages on other origins may read."),
});
