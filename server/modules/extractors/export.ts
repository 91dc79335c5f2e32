import { Readable } from "node:stream";
import { sql } from "kysely";
import { csvRow } from "../../../shared/extract/index.js";
import { extractorSchemas, invalidInput } from "../../../shared/index.js";
import type { Ctx } from "./declaration.js";
import { findExtractor, noSuchExtractor } from "./extractors.js";

const RECORDS_PER_QUERY = 200;
const TYPES = { jsonl: "application/jsonl; charset=utf-8", csv: "text/csv; charset=utf-8" };

const okRecords = (db: Ctx["db"], extractorId: string) =>
  db.selectFrom("extractor_records").where("extractorId", "=", extractorId).where("status", "=", "ok");

/** The records that are ok, oldest first, a page at a time. No connection is held between pages. */
async function* pagesOf(db: Ctx["db"], extractorId: string): AsyncGenerator<Record<string, unknown>[]> {
  const query = okRecords(db, extractorId)
    .select(["id", "createdAt", "record"])
    .orderBy("createdAt")
    .orderBy("id")
    .limit(RECORDS_PER_QUERY);
  for (let next = query; ; ) {
    const rows = await next.execute();
    const last = rows.at(-1);
    if (!last) return;
    yield rows.map(({ record }) => record ?? {});
    next = query.where(sql<boolean>`("createdAt", id) > (${last.createdAt}, ${last.id})`);
  }
}

/** The latest spec's fields, then those that only records of earlier versions have. */
async function columnsOf(db: Ctx["db"], extractorId: string, latest: number): Promise<string[]> {
  const versions = await db
    .selectFrom("extractor_versions")
    .select("spec")
    .where("extractorId", "=", extractorId)
    .where((eb) =>
      eb("version", "=", latest).or("version", "in", okRecords(db, extractorId).select("version")),
    )
    .orderBy("version", "desc")
    .execute();
  return [...new Set(versions.flatMap(({ spec }) => Object.keys(spec.fields)))];
}

export async function exportRecords(
  db: Ctx["db"],
  ownerId: string,
  id: string | undefined,
  query: URLSearchParams,
): Promise<Response> {
  const { data, error } = extractorSchemas.exportRecords.safeParse({
    extractorId: id,
    format: query.get("format") ?? undefined,
  });
  if (error?.issues[0]?.path[0] === "extractorId") throw noSuchExtractor();
  if (error) throw invalidInput([{ path: "format", code: "invalid_value", message: "Must be jsonl or csv" }]);
  const { extractorId, format } = data;
  const { version } = await findExtractor(db, ownerId, extractorId);
  const columns = format === "csv" ? await columnsOf(db, extractorId, version) : undefined;
  const write = (record: Record<string, unknown>): string =>
    columns
      ? csvRow(columns.map((name) => (Object.hasOwn(record, name) ? record[name] : null)))
      : `${JSON.stringify(record)}\n`;
  async function* chunks(): AsyncGenerator<Buffer> {
    if (columns) yield Buffer.from(csvRow(columns));
    for await (const records of pagesOf(db, extractorId)) yield Buffer.from(records.map(write).join(""));
  }
  return new Response(Readable.toWeb(Readable.from(chunks(), { objectMode: false })) as ReadableStream, {
    headers: {
      "content-type": TYPES[format],
      "content-disposition": `attachment; filename="records.${format}"`,
    },
  });
}
