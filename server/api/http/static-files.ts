import { readdir, readFile } from "node:fs/promises";
import type { IncomingHttpHeaders } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, constants, gzip } from "node:zlib";
import { lookup } from "mrmime";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import { ownPath } from "../../platform/package.js";
import { acceptsEncoding } from "./compression.js";
import { notServed } from "./errors.js";

export function typeOf(name: string): string {
  const type = lookup(name) ?? (name.endsWith(".ico") ? "image/x-icon" : "application/octet-stream");
  return type.startsWith("text/") ? `${type}; charset=utf-8` : type;
}

// Best first. Brotli's highest quality takes twenty times as long, which the first visitor would wait for.
export const ENCODERS = {
  br: (bytes: Buffer) =>
    promisify(brotliCompress)(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } }),
  gzip: (bytes: Buffer) => promisify(gzip)(bytes, { level: 9 }),
  identity: async (bytes: Buffer) => bytes,
};

export type Encoding = keyof typeof ENCODERS;

export function encodingFor(asked: IncomingHttpHeaders): Encoding {
  return (["br", "gzip"] as const).find((name) => acceptsEncoding(asked, name)) ?? "identity";
}

/** Answers with the file of this name, in the best of the encodings that the request accepts. */
type SendFile = (
  name: string,
  asked: IncomingHttpHeaders,
  headers: Record<string, string>,
) => Promise<Response>;

/**
 * Serves the files in folders of the package's `dist`, by their bare names. A file is read and compressed when
 * it is first asked for, so an app that nobody browses pays nothing.
 */
export function packagedStaticFiles(...folders: string[]): Dependency<SendFile> {
  return service(async () => {
    const dist = ownPath("dist");
    // A name from a URL is only ever looked up in this listing.
    const paths = new Map<string, string>();
    for (const folder of folders) {
      for (const entry of await readdir(join(dist, folder), { withFileTypes: true }))
        if (entry.isFile()) paths.set(entry.name, join(dist, folder, entry.name));
    }
    const bodies = new Map<string, Promise<Buffer>>();

    return async (name, asked, headers) => {
      const path = paths.get(name);
      if (!path) throw notServed();
      const type = typeOf(name);
      const encoding = type.startsWith("text/") ? encodingFor(asked) : "identity";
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
}
