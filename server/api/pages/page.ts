import { createHash } from "node:crypto";
import { z } from "zod";
import { Html, html } from "../../platform/html.js";
import { publicConsoleUrl, type Site } from "./console-url.js";

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; --soft: light-dark(#625d56, #aaa59d) }
body { margin: 0; background: light-dark(#f7f6f3, #141413); color: light-dark(#1f1d1a, #edebe7) }
main { max-width: 25rem; margin: 12vh auto; padding: 0 1rem; overflow-wrap: anywhere }
header { margin-bottom: 1.5rem; font-size: 1.125rem; font-weight: 600; text-align: center }
img { display: block; max-width: 12rem; height: 3rem; margin: 0 auto .5rem; object-fit: contain }
section { padding: 2rem; border: 1px solid light-dark(#e5e2dc, #32312e); border-radius: .75rem; background: light-dark(#fff, #1d1c1b) }
h1 { margin: 0 0 1.25rem; font-size: 1.25rem; font-weight: 600 }
p { margin: 0; color: var(--soft) }
label, small, input, button, a { display: block; box-sizing: border-box; width: 100% }
label { font-weight: 500 }
small { margin-bottom: 1rem; color: var(--soft) }
input, button, a { margin: .25rem 0; padding: .45rem .75rem; border: 1px solid light-dark(#948e85, #716d66); border-radius: .45rem; font: inherit }
input { background: none; color: inherit }
input[readonly] { border-color: transparent; background: #8881 }
button, a { margin: 1.25rem 0 0; border: 0; background: light-dark(#116b5b, #5cc9b0); color: light-dark(#fff, #08231d); font-weight: 500; text-align: center; text-decoration: none; cursor: pointer }
:focus-visible { outline: 2px solid light-dark(#116b5b, #5cc9b0); outline-offset: 1px }
input:focus-visible { outline-offset: -1px }
[role=alert] { color: light-dark(#b42318, #ff9a8f) }
`;

const STYLE_HASH = createHash("sha256").update(STYLE).digest("base64");

/** They sit in the group `recovery`, whose links lead to these pages. */
export const pageSettings = z.object({
  logoUrl: z
    .string()
    .regex(
      /^(https?:\/\/[\w.-]+(:\d+)?)?\/(?![/\\])\S*$/,
      "Expected an image's address, or its path on this server",
    )
    .optional()
    .describe("An image to show above the app's title on the pages that links open."),
  continueUrl: z
    .string()
    .regex(
      /^(?!(javascript|vbscript|data):)([a-z][a-z\d+.-]*:)?\/\S*$/i,
      "Expected an address, a path or an app's own link",
    )
    .optional()
    .describe("Where those pages lead on to. Default: the frontend of `staticFiles`, or else the console."),
});

const brandOf = ({ settings }: Site): z.output<typeof pageSettings> => Reflect.get(settings, "recovery");

function headersOf(logoUrl: string | undefined): Record<string, string> {
  const logoOrigin = logoUrl && (URL.canParse(logoUrl) ? new URL(logoUrl).origin : "'self'");
  return {
    "content-type": "text/html; charset=utf-8",
    "cache-control": "no-store",
    // The address holds a token. `no-referrer` would also blank the form's Origin, and the post would be refused.
    "referrer-policy": "strict-origin",
    "x-robots-tag": "noindex",
    "content-security-policy": [
      "default-src 'none'",
      `style-src 'sha256-${STYLE_HASH}'`,
      ...(logoOrigin ? [`img-src ${logoOrigin}`] : []),
      "form-action 'self'",
      "base-uri 'none'",
      "frame-ancestors 'none'",
    ].join("; "),
  };
}

/** A small page with no script, which loads nothing but the app's logo. */
export function page(site: Site, title: string, content: Html, status = 200): Response {
  const { logoUrl } = brandOf(site);
  const logo = logoUrl ? html`<img src="${logoUrl}" alt="">` : "";
  const document = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · ${site.app.title}</title>
${logoUrl ? html`<link rel="icon" href="${logoUrl}">` : ""}
<style>${new Html(STYLE)}</style>
<main><header>${logo}${site.app.title}</header><section><h1>${title}</h1>${content}</section></main>
</html>`;
  return new Response(document.toString(), { status, headers: headersOf(logoUrl) });
}

function frontendUrl({ app, publicUrl }: Site): string | undefined {
  return app.routes.some(({ meta }) => meta.lastResort) ? `${publicUrl}/` : undefined;
}

/** A page that says how something ended, and leads on to the app, or else to a console that is for everyone. */
export function endPage(
  site: Site,
  title: string,
  message: string,
  status = 200,
  url: string | undefined = brandOf(site).continueUrl ?? frontendUrl(site) ?? publicConsoleUrl(site),
): Response {
  const onward = url ? html`<a href="${url}">Continue</a>` : "";
  const content = html`<p role="${status < 400 ? "status" : "alert"}">${message}</p>${onward}`;
  return page(site, title, content, status);
}
