import { randomBytes } from "node:crypto";
import { type Selectable, sql, type Updateable } from "kysely";
import type { Spec } from "../../../shared/extract/index.js";
import { invalidInput, type Page, type PageInput, WEBHOOK_PROVIDERS } from "../../../shared/index.js";
import { AppError, ownedRows, paginate, verifyWebhook } from "../../index.js";
import { type Ctx, SECRET_PURPOSE } from "./declaration.js";
import { extractOrThrow } from "./extraction.js";
import type { ExtractorTables, Input } from "./table.js";

export type Extractor = Selectable<ExtractorTables["extractors"]> & { spec: Spec };

type Shown = Extractor & { webhookUrl: string | null; pending: number };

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
      "skip",
      "split",
      "expireAfter",
    ])
    .select(["extractors.createdAt", "extractors.updatedAt", "versions.version", "versions.spec"])
    .where("versions.version", "=", version ?? sql.ref<number>("extractors.version"));
}

export function findExtractor(db: Ctx["db"], ownerId: string, id: string): Promise<Extractor> {
  return selectExtractors(db, { ownerId }).where("id", "=", id).executeTakeFirstOrThrow(noSuchExtractor);
}

function selectShown(db: Ctx["db"], ownerId: string, version?: number) {
  return selectExtractors(db, { ownerId }, version).select(
    sql<number>`(select count(*)::int from mortise_extractor_inbox where "extractorId" = extractors.id)`.as(
      "pending",
    ),
  );
}

function show(ctx: Ctx, extractor: Omit<Shown, "webhookUrl">): Shown {
  if (!ctx.caller?.can("extractors:write") || !ctx.vault.canDecrypt(extractor.webhookSecret))
    return { ...extractor, webhookUrl: null };
  // In the query, because a path is logged and quoted in problems.
  const secret = ctx.vault.decrypt(SECRET_PURPOSE, extractor.webhookSecret);
  return { ...extractor, webhookUrl: `${ctx.publicUrl}/hooks/extractors/${extractor.id}?secret=${secret}` };
}

export async function getExtractor(ctx: Ctx, ownerId: string, { id, version }: Input<"get">): Promise<Shown> {
  return show(
    ctx,
    await selectShown(ctx.db, ownerId, version).where("id", "=", id).executeTakeFirstOrThrow(noSuchExtractor),
  );
}

export async function listExtractors(ctx: Ctx, ownerId: string, input: PageInput): Promise<Page<Shown>> {
  const found = await paginate(ctx.db, selectShown(ctx.db, ownerId), input, {
    by: "createdAt",
  });
  return { ...found, items: found.items.map((extractor) => show(ctx, extractor)) };
}

/** Refuses a secret of the wrong form now, rather than each delivery later. */
function checkSecret(signature: Input<"create">["signature"]): void {
  try {
    if (signature) verifyWebhook(signature, { headers: {}, body: "", url: "http://localhost/" });
  } catch (error) {
    if (error instanceof TypeError)
      throw invalidInput([{ path: "signature.secret", code: "invalid_format", message: error.message }]);
    if (!(error instanceof AppError)) throw error;
  }
}

/** Checks what is about to be stored. It waits on a worker, so it comes before the transaction. */
async function checkInput(
  ctx: Ctx,
  ownerId: string,
  { spec, deliveryId, skip, split, signature }: Partial<Input<"create">>,
): Promise<void> {
  checkSecret(signature);
  const findId = deliveryId && "jq" in deliveryId ? deliveryId.jq : undefined;
  if (spec || skip || split || findId) {
    await extractOrThrow(ctx, ownerId, { spec, expressions: { skip, split, "deliveryId.jq": findId } });
  }
}

function webhookColumns(
  ctx: Ctx,
  { signature, deliveryId, skip, split, expireAfter }: Partial<Input<"create">>,
): Updateable<ExtractorTables["extractors"]> {
  const preset = signature && "provider" in signature ? WEBHOOK_PROVIDERS[signature.provider] : {};
  return {
    signature: signature && JSON.stringify({ ...preset, ...signature, secret: undefined }),
    signatureSecret: signature && ctx.vault.encrypt(SECRET_PURPOSE, signature.secret),
    deliveryId: deliveryId && JSON.stringify(deliveryId),
    skip,
    split,
    expireAfter,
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
  await checkInput(ctx, ownerId, input);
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

/** A changed spec, `skip` or `split` makes the next version, so that `rerun` takes the records before it. */
export async function updateExtractor(ctx: Ctx, ownerId: string, input: Input<"update">): Promise<Shown> {
  const { id, name, spec } = input;
  await checkInput(ctx, ownerId, input);
  const before = await extractorsOf(ctx.db, { ownerId }).lock(id);
  const changed = await change(ctx, ownerId, id, { ...webhookColumns(ctx, input), name });
  const isSameSpec = !spec || JSON.stringify(spec) === JSON.stringify(changed.spec);
  if (isSameSpec && before.skip === changed.skip && before.split === changed.split) return changed;
  await addVersion(ctx, id, changed.version + 1, spec ?? changed.spec);
  return change(ctx, ownerId, id, { version: changed.version + 1 });
}

export function rotateSecret(ctx: Ctx, ownerId: string, id: string): Promise<Shown> {
  return change(ctx, ownerId, id, { webhookSecret: newWebhookSecret(ctx) });
}

export async function deleteExtractor(db: Ctx["db"], ownerId: string, id: string): Promise<void> {
  await extractorsOf(db, { ownerId }).delete(id);
}
