import { randomBytes } from "node:crypto";
import { type Selectable, sql, type Updateable } from "kysely";
import type { Spec } from "../../../shared/extract/index.js";
import { invalidInput, type Page, type PageInput } from "../../../shared/index.js";
import { AppError, ownedRows, paginate } from "../../index.js";
import { type Ctx, SECRET_PURPOSE } from "./declaration.js";
import { deliveryIdSpec, extractOrThrow } from "./extraction.js";
import type { ExtractorTables, Input } from "./table.js";

export type Extractor = Selectable<ExtractorTables["extractors"]> & { spec: Spec };

type Shown = Extractor & { webhookUrl: string | null };

export const noSuchExtractor = (): AppError => new AppError("not_found", "There is no such extractor.");

/** A webhook is admitted by its secret, and so looks among anyone's. */
type Owner = { ownerId: string } | "anyone";

export const extractorsOf = <O extends Owner>(db: Ctx["db"], owner: O) =>
  ownedRows(db, "extractors", { noun: "extractor", owner, timestamps: true });

/** Extractors with their latest spec, or with that of `version`. */
export function selectExtractors(db: Ctx["db"], owner: Owner, version?: number) {
  return extractorsOf(db, owner)
    .query()
    .innerJoin("extractor_versions as versions", "versions.extractorId", "extractors.id")
    .select([
      "extractors.id",
      "ownerId",
      "extractors.name",
      "webhookSecret",
      "signature",
      "signatureSecret",
      "deliveryId",
    ])
    .select(["extractors.createdAt", "extractors.updatedAt", "versions.version", "versions.spec"])
    .where("versions.version", "=", version ?? sql.ref<number>("extractors.version"));
}

export function findExtractor(
  db: Ctx["db"],
  ownerId: string,
  id: string,
  version?: number,
): Promise<Extractor> {
  return selectExtractors(db, { ownerId }, version)
    .where("id", "=", id)
    .executeTakeFirstOrThrow(noSuchExtractor);
}

function show(ctx: Ctx, extractor: Extractor): Shown {
  if (!ctx.caller?.can("extractors:write") || !ctx.vault.canDecrypt(extractor.webhookSecret))
    return { ...extractor, webhookUrl: null };
  // In the query, because a path is logged and quoted in problems.
  const secret = ctx.vault.decrypt(SECRET_PURPOSE, extractor.webhookSecret);
  return { ...extractor, webhookUrl: `${ctx.publicUrl}/hooks/extractors/${extractor.id}?secret=${secret}` };
}

export async function getExtractor(ctx: Ctx, ownerId: string, { id, version }: Input<"get">): Promise<Shown> {
  return show(ctx, await findExtractor(ctx.db, ownerId, id, version));
}

export async function listExtractors(ctx: Ctx, ownerId: string, input: PageInput): Promise<Page<Shown>> {
  const found = await paginate(ctx.db, selectExtractors(ctx.db, { ownerId }), input, {
    by: "createdAt",
  });
  return { ...found, items: found.items.map((extractor) => show(ctx, extractor)) };
}

/** Compiles what is about to be stored. It waits on a worker, so it comes before the transaction. */
async function checkExpressions(
  ctx: Ctx,
  ownerId: string,
  { spec, deliveryId }: Partial<Input<"create">>,
): Promise<void> {
  if (spec) await extractOrThrow(ctx, ownerId, { spec });
  if (!deliveryId || !("jq" in deliveryId)) return;
  await extractOrThrow(ctx, ownerId, { spec: deliveryIdSpec(deliveryId.jq) }).catch((error) => {
    if (!(error instanceof AppError) || error.errors.length === 0) throw error;
    throw invalidInput(error.errors.map((mistake) => ({ ...mistake, path: "deliveryId.jq" })));
  });
}

function webhookColumns(
  ctx: Ctx,
  { signature, deliveryId }: Partial<Input<"create">>,
): Updateable<ExtractorTables["extractors"]> {
  return {
    signature: signature && JSON.stringify({ ...signature, secret: undefined }),
    signatureSecret: signature && ctx.vault.encrypt(SECRET_PURPOSE, signature.secret),
    deliveryId: deliveryId && JSON.stringify(deliveryId),
  };
}

const newWebhookSecret = (ctx: Ctx): string =>
  ctx.vault.encrypt(SECRET_PURPOSE, randomBytes(32).toString("base64url"));

async function addVersion(ctx: Ctx, extractorId: string, version: number, spec: Spec): Promise<void> {
  await ctx.db
    .insertInto("extractor_versions")
    .values({ extractorId, version, spec: JSON.stringify(spec) })
    .execute();
}

export async function createExtractor(ctx: Ctx, ownerId: string, input: Input<"create">): Promise<Shown> {
  await checkExpressions(ctx, ownerId, input);
  const { id } = await extractorsOf(ctx.db, { ownerId }).create({
    ...webhookColumns(ctx, input),
    name: input.name,
    version: 1,
    webhookSecret: newWebhookSecret(ctx),
  });
  await addVersion(ctx, id, 1, input.spec);
  return getExtractor(ctx, ownerId, { id });
}

/** Changes an extractor's row, which then stays locked until the commit. */
async function change(
  ctx: Ctx,
  ownerId: string,
  id: string,
  columns: Updateable<ExtractorTables["extractors"]>,
): Promise<Shown> {
  await extractorsOf(ctx.db, { ownerId }).update(id, columns);
  return getExtractor(ctx, ownerId, { id });
}

/** A spec that differs from the latest becomes the next version. */
export async function updateExtractor(ctx: Ctx, ownerId: string, input: Input<"update">): Promise<Shown> {
  const { id, name, spec } = input;
  await checkExpressions(ctx, ownerId, input);
  const changed = await change(ctx, ownerId, id, { ...webhookColumns(ctx, input), name });
  if (!spec || JSON.stringify(spec) === JSON.stringify(changed.spec)) return changed;
  await addVersion(ctx, id, changed.version + 1, spec);
  return change(ctx, ownerId, id, { version: changed.version + 1 });
}

export function rotateSecret(ctx: Ctx, ownerId: string, id: string): Promise<Shown> {
  return change(ctx, ownerId, id, { webhookSecret: newWebhookSecret(ctx) });
}

export async function deleteExtractor(db: Ctx["db"], ownerId: string, id: string): Promise<void> {
  await extractorsOf(db, { ownerId }).delete(id);
}
