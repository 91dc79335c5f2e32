import type { IncomingHttpHeaders } from "node:http";
import type { ByteRange, UploadStorage } from "../../platform/storage/storage.js";
import { lazyStream, readStored } from "./received-file.js";
import type { UploadTables } from "./table.js";

/** The one range that a request asks for (RFC 9110, section 14). Undefined means the whole file, as for several. */
function rangeOf(headers: IncomingHttpHeaders, size: number, etag: string): ByteRange | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(headers.range ?? "") ?? [];
  if (size === 0 || (headers["if-range"] ?? etag) !== etag) return undefined;
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: Math.min(last ? Number(last) : size, size - 1) };
}

/** The reply to a request for a kept file: all of it, a range of it, or a redirect to its storage. */
export async function replyWithFile(
  storage: UploadStorage,
  file: UploadTables["mortise_uploads"],
  request: IncomingHttpHeaders,
): Promise<Response> {
  const { id, name, type } = file;
  const { default: contentDisposition } = await import("content-disposition");
  const disposition = contentDisposition(name, { fallback: name.replace(/[^ -~]/gu, "_") });
  const location = await storage.signedUrl?.(id, { type, disposition });
  if (location)
    return new Response(null, { status: 302, headers: { location, "cache-control": "no-store" } });

  const size = Number(file.size);
  const etag = `"${file.sha256}"`;
  const range = rangeOf(request, size, etag);
  if (range && range.start >= size)
    return new Response(null, { status: 416, headers: { "content-range": `bytes */${size}` } });

  // The body opens its own stream, so that a reply which is never sent holds none. This one is only to learn,
  // while the status can still say so, that the file was deleted meanwhile or that its bytes are lost.
  const probe = await readStored(
    storage,
    id,
    size > 0 && storage.readRange ? { start: 0, end: 0 } : undefined,
  );
  probe.destroy();
  return new Response(
    lazyStream(() => readStored(storage, id, range)),
    {
      status: range ? 206 : 200,
      headers: {
        "content-type": type,
        "content-length": String(range ? range.end - range.start + 1 : size),
        ...(range && { "content-range": `bytes ${range.start}-${range.end}/${size}` }),
        "accept-ranges": "bytes",
        "content-disposition": disposition,
        "content-security-policy": "sandbox; default-src 'none'; frame-ancestors 'none'",
        etag,
      },
    },
  );
}
