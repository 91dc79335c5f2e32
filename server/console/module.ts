import type { AnyModule } from "../app/module.js";
import type { AuthContext, AuthProcedures } from "../auth/context.js";
import { consoleSettings, isConsoleOn, OWN_PATH } from "./address.js";
import { builtFiles, notServed } from "./files.js";

const PAGE = "index.html";

const PAGE_HEADERS = {
  "cache-control": "no-cache",
  "x-robots-tag": "noindex",
  "content-security-policy": [
    "default-src 'none'",
    ...["script", "style", "font", "img", "connect"].map((kind) => `${kind}-src 'self'`),
    "form-action 'none'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; "),
};

/** A file's name holds a hash of its content. */
const ASSET_HEADERS = { "cache-control": "public, max-age=31536000, immutable" };

async function send(ctx: AuthContext, name: string): Promise<Response> {
  if (!isConsoleOn(ctx.settings)) throw notServed();
  const accepted = ctx.request.headers["accept-encoding"] ?? "";
  return (await ctx.use(builtFiles))(name, String(accepted), name === PAGE ? PAGE_HEADERS : ASSET_HEADERS);
}

/** The web console. Its pages are told apart by the URL's fragment, so it needs no catch-all route. */
export const consoleModule = {
  name: "mortise:console",
  settings: consoleSettings,
  routes: (p: AuthProcedures) => [
    p.public.meta({ summary: "The console", givesWay: true }).http("GET", "/", ({ ctx }) => send(ctx, PAGE)),
    p.public.meta({ summary: "The console" }).http("GET", OWN_PATH, ({ ctx }) => send(ctx, PAGE)),
    p.public
      .meta({ summary: "A file of the console" })
      .http("GET", `${OWN_PATH}/{file}`, ({ ctx, params: { file = "" } }) => {
        if (file === PAGE) throw notServed();
        return send(ctx, file);
      }),
  ],
} satisfies AnyModule;
