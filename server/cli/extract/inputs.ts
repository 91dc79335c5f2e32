import { accessSync, constants, createReadStream, readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { pipeline } from "node:stream";
import { getSystemErrorMap } from "node:util";
import { createGunzip } from "node:zlib";
import { formatPath } from "../../../shared/extract/failure.js";
import { JsonSyntaxError, parseJson } from "../../../shared/extract/json.js";
import type { Model } from "../../../shared/extract/model.js";
import { compileSpec } from "../../../shared/extract/spec/compile.js";

/** A mistake in what the command was given. Its message is ready to print. */
export class BadCall extends Error {}

export interface Input {
  name: string;
  /** Unknown for a pipe. */
  size: number | undefined;
  /** With gzip undone. `onRead` is told how many bytes were taken from the source. */
  chunks(onRead: (bytes: number) => void): AsyncIterable<Uint8Array>;
}

/** "no such file or directory", without Node's code and call. */
export function describeSystemError(error: unknown): string {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? message;
}

function cannotRead(name: string, error: unknown): BadCall {
  return new BadCall(`${name}: Cannot be read: ${describeSystemError(error)}`);
}

function reading<Result>(file: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw cannotRead(file, error);
  }
}

// Not `instanceof`, since the file may import another copy of the package.
const isModel = (value: unknown): value is Model<unknown> =>
  typeof Object(value).extract === "function" && Array.isArray(Object(value).names);

/** The file's default export, or else the only model that it exports. */
async function importModel(file: string): Promise<Model<unknown>> {
  const { createJiti } = await import("jiti");
  const jiti = createJiti(import.meta.url, { nativeModules: ["mortise", "zod"], fsCache: false });
  const exported = await jiti.import<Record<string, unknown>>(resolve(file)).catch((error) => {
    throw new BadCall(`${file}: Cannot be loaded: ${error instanceof Error ? error.message : error}`);
  });
  const [model, other] = isModel(exported.default)
    ? [exported.default]
    : Object.values(exported).filter(isModel);
  if (model && !other) return model;
  throw new BadCall(
    `${file}: It exports ${model ? "several models" : "no model"}. End it with: export default model({ ... });`,
  );
}

export async function loadModel(file: string): Promise<Model<unknown>> {
  const bytes = reading(file, () => readFileSync(file));
  if (/\.[cm]?[jt]s$/.test(file)) return importModel(file);
  try {
    const compiled = compileSpec(parseJson(bytes, { uniqueKeys: true }));
    if (compiled.ok) return compiled.model;
    const lines = compiled.errors.map(
      ({ path, message }) => `${file}: ${formatPath(path) || "spec"}: ${message}`,
    );
    throw new BadCall(lines.join("\n"));
  } catch (error) {
    throw error instanceof JsonSyntaxError
      ? new BadCall(`${file}: The spec is not valid JSON: ${error.message}`)
      : error;
  }
}

/** Checks a file now, so that a mistyped name stops the command before it writes anything. */
export function findInput(file: string): Input {
  if (file === "-") return inputOf("stdin", undefined, () => process.stdin);
  const stats = reading(file, () => {
    accessSync(file, constants.R_OK);
    return statSync(file);
  });
  if (stats.isDirectory()) throw new BadCall(`${file}: Cannot be read: it is a directory`);
  return inputOf(file, stats.isFile() ? stats.size : undefined, () => createReadStream(file));
}

/** Knows gzip by its first byte, which starts no text, so that a pipe needs no name. */
async function* expanded(
  source: AsyncIterable<Uint8Array>,
  onRead: (bytes: number) => void,
): AsyncGenerator<Uint8Array> {
  const iterator = source[Symbol.asyncIterator]();
  const first = await iterator.next();
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (let next = first; !next.done; next = await iterator.next()) {
      onRead(next.value.length);
      yield next.value;
    }
  }
  try {
    // A failure reaches the reader of the last stream, so the callback has nothing to do.
    yield* first.value?.[0] === 0x1f ? pipeline(chunks(), createGunzip(), () => {}) : chunks();
  } finally {
    await iterator.return?.();
  }
}

function inputOf(name: string, size: number | undefined, open: () => AsyncIterable<Uint8Array>): Input {
  return {
    name,
    size,
    async *chunks(onRead) {
      try {
        yield* expanded(open(), onRead);
      } catch (error) {
        const { code = "", message } = error as NodeJS.ErrnoException;
        if (code.startsWith("Z_"))
          throw new BadCall(`${name}: The gzip data is damaged or cut short: ${message}`);
        throw cannotRead(name, error);
      }
    },
  };
}
