import { z } from "zod";
import { AppError } from "../../../shared/errors.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Context, Procedures } from "../../kernel/define/module.js";
import { pathPrefixOf } from "../../platform/config/settings.js";
import { JSON_TYPE } from "../http/body.js";
import { notServed } from "../http/errors.js";
import { packagedStaticFiles } from "../http/static-files.js";
import { endPage } from "../pages/page.js";

const settings = z.object({
  docs: z.object({
    public: z
      .boolean()
      .default(true)
      .describe("Whether /docs, /openapi.json and /contract.json answer callers who are not signed in."),
  }),
});

type Docs = { settings: typeof settings };

const PAGE = "index.html";
const FILE_HEADERS = { "cache-control": "private, max-age=3600" };
const PAGE_HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; " +
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
};

const pageFiles = packagedStaticFiles("docs-page");

// Loaded and written on first use, to keep start-up quick.
const openApiText = service(async ({ app, publicUrl, settings: { auth } }) =>
  JSON.stringify((await import("./document.js")).openApiOf(app, auth.schemes, pathPrefixOf(publicUrl))),
);

const contractText = service(async ({ app }) =>
  JSON.stringify((await import("../codegen/contract.js")).contractOf(app)),
);

/** A browser gets a page that leads on to the console, where it can sign in. */
function refusal(ctx: Context<Docs>): AppError | Response {
  const message = "Sign in to read the API's documents.";
  if (!String(ctx.request.headers.accept).includes("text/html"))
    return new AppError("unauthenticated", message);
  const reply = endPage(ctx, "Sign in first", message, 401);
  reply.headers.set("www-authenticate", "Bearer");
  return reply;
}

/** What describes the API: the page at /docs and the documents behind it. */
export const docsModule = {
  name: "mortise:docs",
  settings,
  routes(p: Procedures<Docs>) {
    const route = (path: `/${string}`, answer: (ctx: Context<Docs>, file: string) => Promise<Response>) =>
      p.optional
        .meta({ unlisted: true, anyScope: true, fallback: true })
        .http("GET", path, ({ ctx, params }) => {
          if (!ctx.settings.docs.public && !ctx.caller) throw refusal(ctx);
          return answer(ctx, params.file ?? "");
        });
    const json = (text: string): Response => new Response(text, { headers: { "content-type": JSON_TYPE } });
    return [
      route("/openapi.json", async (ctx) => json(await ctx.use(openApiText))),
      route("/contract.json", async (ctx) => json(await ctx.use(contractText))),
      route("/docs", async (ctx) => (await ctx.use(pageFiles))(PAGE, ctx.request.headers, PAGE_HEADERS)),
      route("/docs/", async () => new Response(null, { status: 308, headers: { location: "../docs" } })),
      route("/_docs/{file}", async (ctx, file) => {
        if (file === PAGE) throw notServed();
        return (await ctx.use(pageFiles))(file, ctx.request.headers, FILE_HEADERS);
      }),
    ];
  },
} satisfies AnyModule;
