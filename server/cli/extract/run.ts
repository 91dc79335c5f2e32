import { csvRow } from "../../../shared/extract/csv.js";
import { type FieldFailure, formatPath } from "../../../shared/extract/failure.js";
import { stringifyJson } from "../../../shared/extract/json.js";
import type { Model } from "../../../shared/extract/model.js";
import { splitBatch } from "../../../shared/extract/split.js";
import { JqError, JqSyntaxError } from "../../../shared/jq/errors.js";
import { compileJq, type JqProgram } from "../../../shared/jq/program.js";
import type { Json } from "../../../shared/jq/values/json.js";
import { DocumentReader, type DocumentSink } from "./document-reader.js";
import { BadCall, describeSystemError, findInput, type Input, loadModel } from "./inputs.js";
import { Output } from "./output.js";
import { Progress, type Tally } from "./progress.js";
import { BAD_CALL, BAD_RECORDS } from "./status.js";

export interface ExtractCall {
  spec: string;
  files: string[];
  /** A jq path, or "" for a top-level array. */
  each?: string;
  format: "jsonl" | "csv";
}

/** True for a top-level array, whose items are read one at a time. */
function splitterFor(each: string | undefined): JqProgram | boolean {
  if (each === undefined) return false;
  try {
    return ["", ".", ".[]"].includes(each) || compileJq(each);
  } catch (error) {
    throw error instanceof JqSyntaxError ? new BadCall(`--each: ${error.message}`) : error;
  }
}

/** Runs the command on the process's own streams, and gives its exit status. */
export async function runExtract({ spec, files, each, format }: ExtractCall): Promise<number> {
  const errors = new Output(process.stderr);
  try {
    const model = await loadModel(spec);
    const inputs = (files.length > 0 ? files : ["-"]).map(findInput);
    return await new Job(model, inputs, splitterFor(each), format, errors).run();
  } catch (error) {
    if (!(error instanceof BadCall)) throw error;
    errors.add(error.message);
    return BAD_CALL;
  } finally {
    await errors.flush();
  }
}

/** One line whatever it holds: a program's own message may carry text from the input. */
function describeFailure({ path, message, stage, expression }: FieldFailure): string {
  return `${formatPath(path)}: ${message} (${stage}: ${expression})`.replace(/[\s\p{Cc}]+/gu, " ");
}

class Job {
  readonly #records = new Output(process.stdout);
  readonly #tally: Tally = { bytes: 0, records: 0, failed: 0 };
  readonly #progress: Progress | undefined;
  #mayNeedEach = false;

  constructor(
    private readonly model: Model<unknown>,
    private readonly inputs: Input[],
    private readonly each: JqProgram | boolean,
    private readonly format: ExtractCall["format"],
    private readonly errors: Output,
  ) {
    const totalBytes = inputs.reduce((total, { size = Number.NaN }) => total + size, 0);
    if (process.stderr.isTTY) this.#progress = new Progress(process.stderr, totalBytes || undefined);
  }

  async run(): Promise<number> {
    if (this.format === "csv") this.#records.write(csvRow(this.model.names));
    try {
      for (const input of this.inputs) if (!this.#records.failure) await this.#read(input);
    } finally {
      this.#progress?.clear();
    }
    const { failure } = this.#records;
    const { records, failed } = this.#tally;
    if (failure && failure.code !== "EPIPE")
      throw new BadCall(`Cannot write: ${describeSystemError(failure)}`);
    if (failed === 0) return 0;
    if (!failure && records > 1) this.errors.add(`${failed} of ${records} records failed`);
    if (!failure && this.#mayNeedEach)
      this.errors.add("To take each item of an array as a record, add --each");
    return BAD_RECORDS;
  }

  async #read(input: Input): Promise<void> {
    const reader = new DocumentReader(this.#sinkFor(input.name), this.each === true);
    for await (const chunk of input.chunks((bytes) => (this.#tally.bytes += bytes))) {
      reader.push(chunk);
      await this.#flush();
      if (reader.hasGivenUp || this.#records.failure) return;
    }
    reader.push(new Uint8Array(), true);
    await this.#flush();
  }

  async #flush(): Promise<void> {
    if (this.errors.isPending || (process.stdout.isTTY && this.#records.isPending)) this.#progress?.clear();
    await this.#records.flush();
    await this.errors.flush();
    this.#progress?.update(this.#tally);
  }

  #sinkFor(file: string): DocumentSink {
    const fail = (messages: string[], line: number, item: number | undefined): void => {
      this.#tally.failed++;
      const place = `${file}:${line}:${item === undefined ? "" : ` item ${item}:`}`;
      for (const message of messages) this.errors.add(`${place} ${message}`);
    };
    const problem: DocumentSink["problem"] = (message, line, item) => {
      this.#tally.records++;
      fail([message], line, item);
    };
    const document: DocumentSink["document"] = (value, line, item) => {
      this.#tally.records++;
      const result = this.model.extract(value);
      if (!result.ok) {
        this.#mayNeedEach ||= !this.each && Array.isArray(value);
        return fail(result.errors.map(describeFailure), line, item);
      }
      try {
        this.#records.write(this.#lineOf(result.value as Record<string, unknown>));
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        fail([error.message], line, item);
      }
    };
    const path = this.each;
    if (typeof path === "boolean") return { document, problem };
    return {
      problem,
      document(value, line) {
        let items: Json[];
        try {
          items = splitBatch(path, value);
        } catch (error) {
          if (!(error instanceof JqError)) throw error;
          return problem(`--each ${path.source}: ${error.safeMessage}`, line);
        }
        for (const [at, item] of items.entries()) document(item, line, at + 1);
      },
    };
  }

  #lineOf(record: Record<string, unknown>): string {
    if (this.format === "jsonl") return `${stringifyJson(record)}\n`;
    return csvRow(this.model.names.map((name) => (Object.hasOwn(record, name) ? record[name] : null)));
  }
}
