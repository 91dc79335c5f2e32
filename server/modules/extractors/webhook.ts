import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { z } from "zod";
import { AppError, newId } from "../../index.js";
import { type Ctx, SECRET_PURPOSE } from "./declaration.js";
import { deliveryIdSpec, extractToStore } from "./extraction.js";
import { type Extractor, noSuchExtractor, selectExtractors } from "./extractors.js";

const sha256 = (text: string): Buffer => createHash("sha256").update(text).digest();

/** Compares in a time that tells nothing of where, or whether the lengths, differ. */
const isSame = (a: string, b: string): boolean => timingSafeEqual(sha256(a), sha256(b));

const headerOf = (ctx: Ctx, name: string): string => String(ctx.request.headers[name] ?? "");

/** A wrong secret gets the same answer as a wrong id. */
async function addressedExtractor(ctx: Ctx, id: string, secret: string): Promise<Extractor> {
  if (!z.uuid().safeParse(id).success) throw noSuchExtractor();
  const extractor = await selectExtractors(ctx.directDb, "anyone")
    .innerJoin("users", "users.id", "ownerId")
    .where("extractors.id", "=", id)
    .where("users.active", "=", true)
    .executeTakeFirstOrThrow(noSuchExtractor);
  if (!isSame(secret, ctx.vault.decrypt(SECRET_PURPOSE, extractor.webhookSecret))) throw noSuchExtractor();
  return extractor;
}

function checkSignature(ctx: Ctx, { signature, signatureSecret }: Extractor, body: Buffer): void {
  if (!signature || !signatureSecret) return;
  const { header, algorithm, encoding } = signature;
  const expected = createHmac(algorithm, ctx.vault.decrypt(SECRET_PURPOSE, signatureSecret))
    .update(body)
    .digest(encoding);
  const given = headerOf(ctx, header).replace(new RegExp(`^${algorithm}=`), "");
  if (isSame(encoding === "hex" ? given.toLowerCase() : given, expected)) return;
  throw new AppError(
    "invalid_credentials",
    `The ${header} header does not hold the body's HMAC (${algorithm}, ${encoding}).`,
  );
}

/** A delivery whose id cannot be found is stored all the same, with none. */
async function deliveryIdOf(
  ctx: Ctx,
  { deliveryId, ownerId }: Extractor,
  body: Buffer,
): Promise<string | null> {
  if (!deliveryId) return null;
  if ("header" in deliveryId) return headerOf(ctx, deliveryId.header) || null;
  const { record } = await extractToStore(ctx, ownerId, deliveryIdSpec(deliveryId.jq), body);
  return (record && JSON.parse(record).id) || null;
}

/** Stores a delivery with its record or its failure. The sender is answered only after that has committed. */
export async function receiveDelivery(ctx: Ctx, id: string, secret: string, body: Buffer): Promise<Response> {
  const extractor = await addressedExtractor(ctx, id, secret);
  checkSignature(ctx, extractor, body);
  const found = await deliveryIdOf(ctx, extractor, body);
  const deliveryId = found && JSON.stringify(found);
  const deliveryKey = deliveryId && sha256(deliveryId).toString("hex");
  const outcome = await extractToStore(ctx, extractor.ownerId, extractor.spec, body);

  // The extractor may have been deleted while the workers ran.
  await ctx.db
    .selectFrom("extractors")
    .select("id")
    .where("id", "=", id)
    .forKeyShare()
    .executeTakeFirstOrThrow(noSuchExtractor);
  const stored = await ctx.db
    .insertInto("extractor_records")
    .values({
      ...outcome,
      id: newId(),
      extractorId: id,
      version: extractor.version,
      deliveryId,
      deliveryKey,
      body,
    })
    .onConflict((conflict) => conflict.columns(["extractorId", "deliveryKey"]).doNothing())
    .returning(["id", "status"])
    .executeTakeFirst();
  if (stored) return Response.json({ ...stored, duplicate: false });
  const first = await ctx.db
    .selectFrom("extractor_records")
    .select(["id", "status"])
    .where("extractorId", "=", id)
    .where("deliveryKey", "=", deliveryKey)
    .executeTakeFirstOrThrow();
  return Response.json({ ...first, duplicate: true });
}
