import { AppError } from "../../../shared/errors.js";
import { isRecord } from "../../../shared/introspect.js";
import { fieldPath, invalidInput } from "../../../shared/invalid-input.js";
import { isFile, type Upload } from "../../../shared/upload.js";
import type { RequestScope } from "../../kernel/call/request-scope.js";
import type { ProcedureInfo } from "../../kernel/define/app-model.js";
import { fileFieldsOf, takesFiles } from "../../kernel/schema/file-fields.js";
import { fieldsOf } from "../../kernel/schema/input-fields.js";
import { bodyLimitOf, decodeText } from "./body.js";
import { readDecoded } from "./content-encoding.js";
import { refuseForeignForm } from "./csrf.js";
import type { Exchange } from "./exchange.js";
import { type Part, readParts } from "./multipart.js";
import { TextFields } from "./text-fields.js";

export const MULTIPART = "multipart/form-data";

const MAX_TEXT_PARTS = 1000;
// Room for each part's boundary and headers.
const BYTES_AROUND_PART = 1024;

function wrongKind(key: string, message: string): AppError {
  return invalidInput([{ path: fieldPath([key]), code: "invalid_type", message }]);
}

/** Reads a multipart body as a procedure's input: its files go to storage, and its text is converted as any form's. */
export async function receiveForm(
  scope: RequestScope,
  exchange: Exchange,
  procedure: ProcedureInfo,
): Promise<unknown> {
  refuseForeignForm(exchange.headers, scope.runtime);
  const fields = fileFieldsOf(procedure);
  const shape = fieldsOf(procedure.input);
  if (!shape || fields.size === 0)
    throw new AppError("unsupported_media_type", "This procedure takes no files. Send its input as JSON.");
  const sink = scope.runtime.app.fileSink(scope);
  const textLimit = bodyLimitOf(procedure, scope.runtime.settings);
  const limits = { parts: MAX_TEXT_PARTS, bytes: textLimit };
  for (const field of fields.values()) {
    limits.parts += field.maxCount;
    limits.bytes += field.maxCount * sink.maxSizeOf(field);
  }
  limits.bytes += limits.parts * BYTES_AROUND_PART;

  let textSize = 0;
  const readText = async (bytes: Part["bytes"]): Promise<string> => {
    const chunks: Uint8Array[] = [];
    for await (const chunk of bytes) {
      textSize += chunk.length;
      if (textSize > textLimit)
        throw new AppError(
          "payload_too_large",
          `The form's text is larger than the limit of ${textLimit} bytes.`,
        );
      chunks.push(chunk);
    }
    return decodeText(Buffer.concat(chunks));
  };

  const texts: [string, string][] = [];
  const files = new Map<string, Upload[]>();
  const take = async ({ name, fileName, bytes }: Part): Promise<void> => {
    const field = fields.get(name);
    if (fileName) {
      if (!field) throw wrongKind(name, `Takes no file. Send files in ${[...fields.keys()].join(" or ")}`);
      files.set(name, [...(files.get(name) ?? []), await sink.take(name, field, fileName, bytes)]);
      return;
    }
    const text = await readText(bytes);
    if (!field) texts.push([name, text]);
    // A file input that was left empty is sent as a part with no file name and no bytes.
    else if (text !== "") throw wrongKind(name, "Expected a file, with a file name");
  };
  await readDecoded(exchange, (decoded) => readParts(decoded, limits, take));
  const input = new TextFields(shape, procedure.meta.body?.parse).readForm(texts);
  for (const [name, all] of files) input[name] = fields.get(name)?.isList ? all : all[0];
  return input;
}

/** Takes in the files of a call from this process, as if they had been uploaded. */
export async function receiveFiles(
  scope: RequestScope,
  procedure: ProcedureInfo,
  input: unknown,
): Promise<unknown> {
  if (!takesFiles(procedure) || !isRecord(input)) return input;
  const sink = scope.runtime.app.fileSink(scope);
  const received = { ...input };
  for (const [key, field] of fileFieldsOf(procedure)) {
    const take = async (value: unknown): Promise<unknown> =>
      isFile(value) ? sink.take(key, field, value.name, value.stream()) : value;
    const given = input[key];
    if (Array.isArray(given)) {
      const files: unknown[] = [];
      for (const item of given) files.push(await take(item));
      received[key] = files;
    } else if (given !== undefined) received[key] = await take(given);
  }
  return received;
}
