import { accessSync, constants, createReadStream, readFileSync, statSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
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
  chunks(): AsyncIterable<Uint8Array>;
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

export function loadSpec(file: string): Model<unknown> {
  const bytes = reading(file, () => readFileSync(file));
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

function inputOf(name: string, size: number | undefined, open: () => AsyncIterable<Uint8Array>): Input {
  return {
    name,
    size,
    async *chunks() {
      try {
        yield* open();
      } catch (error) {
        throw cannotRead(name, error);
      }
    },
  };
}
