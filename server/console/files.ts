import { readdir, readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { extname, join } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, constants, gzip } from "node:zlib";
import { AppError } from "../../shared/errors.js";
import { type Dependency, service } from "../app/dependencies.js";

const TYPES: Readonly<Record<string, string>> = {
  ".css": "text/css; charset=utf-8",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
  ".txt": "text/plain; charset=utf-8",
  ".woff2": "font/woff2",
};

// Best first. Brotli's highest quality takes twenty times as long, which the first visitor would wait for.
const ENCODERS = {
  br: (bytes: Buffer) =>
    promisify(brotliCompress)(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } }),
  gzip: (bytes: Buffer) => promisify(gzip)(bytes, { level: 9 }),
  identity: async (bytes: Buffer) => bytes,
};

type Encoding = keyof typeof ENCODERS;

function encodingFor(accepted: string): Encoding {
  const names = accepted
    .toLowerCase()
    .split(",")
    .filter((entry) => !/;\s*q=0(\.0*)?\s*$/.test(entry))
    .map((entry) => entry.split(";")[0]?.trim());
  return (["br", "gzip"] as const).find((name) => names.includes(name)) ?? "identity";
}

/** Answers with the built file of this name, in the best of the encodings that `Accept-Encoding` lists. */
type SendFile = (name: string, accepted: string, headers: Record<string, string>) => Promise<Response>;

/** Reads and compresses a file when it is first asked for, so an app that nobody browses pays nothing. */
export const builtFiles: Dependency<SendFile> = service(async () => {
  const folder = join(createRequire(import.meta.url).resolve("mortise/package.json"), "../dist/console");
  // A name from a URL is only ever looked up in this listing.
  const paths = new Map([["index.html", join(folder, "index.html")]]);
  for (const name of await readdir(join(folder, "_console"))) paths.set(name, join(folder, "_console", name));
  const bodies = new Map<string, Promise<Buffer>>();

  return async (name, accepted, headers) => {
    const path = paths.get(name);
    if (!path) throw notServed();
    const type = TYPES[extname(name)] ?? "application/octet-stream";
    const encoding = type.startsWith("text/") ? encodingFor(accepted) : "identity";
    const key = `${encoding} ${name}`;
    const body = bodies.get(key) ?? readFile(path).then(ENCODERS[encoding]);
    bodies.set(key, body);
    const bytes = await body.catch((error: unknown) => {
      bodies.delete(key);
      throw error;
    });
    return new Response(bytes, {
      headers: {
        ...headers,
        "content-type": type,
        "content-length": String(bytes.length),
        vary: "accept-encoding",
        ...(encoding !== "identity" && { "content-encoding": encoding }),
      },
    });
  };
});

export function notServed(): AppError {
  return new AppError("not_found", "Nothing is served at this path.");
}
