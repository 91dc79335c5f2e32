import { createHash } from "node:crypto";
import { Html, html } from "../mail/html.js";

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
main { max-width: 24rem; margin: 12vh auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 0 1rem }
input, button { box-sizing: border-box; width: 100%; margin: .25rem 0 1rem; padding: .6rem; font: inherit }
button { border: 0; border-radius: .3rem; background: #1d4ed8; color: #fff; cursor: pointer }
[role=alert] { padding: .5rem .75rem; border-left: 4px solid #dc2626; background: #dc26261a }
`;

const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "cache-control": "no-store",
  // The address holds a token. `no-referrer` would also blank the form's Origin, and the post would be refused.
  "referrer-policy": "strict-origin",
  "x-robots-tag": "noindex",
  "content-security-policy": [
    "default-src 'none'",
    `style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`,
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join("; "),
};

/** A small page with no script, which loads nothing. */
export function page(app: string, title: string, content: Html, status = 200): Response {
  const document = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · ${app}</title>
<style>${new Html(STYLE)}</style>
<main><p>${app}</p><h1>${title}</h1>${content}</main>
</html>`;
  return new Response(document.toString(), { status, headers: HEADERS });
}
