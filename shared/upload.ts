import { z } from "zod";
import { definitionOf, type Schema } from "./introspect.js";
import { unlessMissing } from "./invalid-input.js";

/** A file as a handler gets it. It can be read any number of times, until its request ends. */
export interface Upload {
  /** The sender's name for it, without any folder. */
  readonly name: string;
  /** Found from the bytes, whatever the sender declared. */
  readonly type: string;
  readonly size: number;
  stream(): ReadableStream<Uint8Array>;
  /** Reads the whole file into memory, as `text` does. */
  arrayBuffer(): Promise<ArrayBuffer>;
  text(): Promise<string>;
}

export interface UploadLimits {
  /** The most bytes in one file. Default: `UPLOADS__MAX_SIZE`. */
  readonly maxSize?: number;
  /** Media types such as `application/pdf` or `image/*`. Default: any. */
  readonly types?: readonly string[];
}

const MEDIA_RANGE = /^[a-z]+\/(\*|[a-z\d][a-z\d.+-]*)$/;
// These have no signature, so a field that asked for one would refuse every file.
const PLAIN_TEXT = /^(text\/(?!(\*|plain|calendar|vcard|vtt)$)|application\/(x-nd)?json$|image\/svg\+xml$)/;

function checkLimits({ maxSize, types }: UploadLimits): void {
  if (maxSize !== undefined && !(Number.isSafeInteger(maxSize) && maxSize >= 1))
    throw new TypeError("An upload's maxSize is a whole number of bytes, at least 1.");
  if (types?.length === 0) throw new TypeError("An upload's types cannot be empty. Leave them out for any.");
  for (const type of types ?? []) {
    if (!MEDIA_RANGE.test(type))
      throw new TypeError(`"${type}" is not a media type in lower case, such as image/png or image/*.`);
    if (PLAIN_TEXT.test(type))
      throw new TypeError(
        `Bytes do not tell ${type} from other text. Accept text/plain, and parse the file.`,
      );
  }
}

export function isFile(value: unknown): value is Upload {
  const { stream, name } = (value ?? {}) as Partial<Upload>;
  return typeof stream === "function" && typeof name === "string";
}

/**
 * A file, as a key of a mutation's input: alone, optional, or in a list with `.max()`. The server checks the
 * limits as the bytes arrive, and answers 413 or 415.
 *
 * A file's name is kept in any script, without its folders, control characters and direction overrides, and is
 * never part of a path. SVG is `text/plain` or `application/xml`, and unknown content `application/octet-stream`.
 *
 * @example
 * const input = z.object({ photo: upload({ maxSize: 2_000_000, types: ["image/png", "image/jpeg"] }) });
 */
export function upload(limits: UploadLimits = {}): z.ZodType<Upload, File> {
  checkLimits(limits);
  const { maxSize, types = [] } = limits;
  const contents = types.map((contentMediaType) => ({ contentMediaType }));
  // Not z.file(), which admits only a File: the server's files are in storage, not in memory.
  const definition = { type: "any", uploadLimits: limits } as const;
  return new z.ZodAny(definition)
    .refine((value): boolean => isFile(value), {
      ...unlessMissing("Expected a file"),
      abort: true,
      params: { code: "invalid_type" },
    })
    .meta({
      type: "string",
      format: "binary",
      ...(maxSize && { maxLength: maxSize }),
      ...(contents.length > 1 ? { anyOf: contents } : contents[0]),
    });
}

/** The limits of a schema that `upload` made, and undefined for any other. */
export function uploadLimitsOf(schema: Schema): UploadLimits | undefined {
  return Reflect.get(definitionOf(schema), "uploadLimits");
}
