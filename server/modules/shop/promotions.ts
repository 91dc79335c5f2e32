import type { z } from "zod";
import type { Page, PageInput, shopSchemas } from "../../../shared/index.js";
import { ownedRows, paginate } from "../../index.js";
import { invalidField } from "./declaration.js";
import type { Promotion, ShopDb } from "./tables.js";

const promotions = (db: ShopDb) => ownedRows(db, "shop_promotions", { noun: "promotion", owner: "anyone" });

export function createPromotion(
  db: ShopDb,
  input: z.output<typeof shopSchemas.promotions.create>,
): Promise<Promotion> {
  return promotions(db).create(input);
}

export function listPromotions(db: ShopDb, input: PageInput): Promise<Page<Promotion>> {
  return paginate(db, promotions(db).query().selectAll(), input, { by: "createdAt" });
}

export async function deletePromotion(db: ShopDb, id: string): Promise<void> {
  await promotions(db).delete(id);
}

/** A code that is out of its dates fails as an unknown one does, so coming promotions cannot be found out. */
export async function percentOff(db: ShopDb, code: string, now: Date): Promise<string> {
  const today = now.toISOString().slice(0, 10);
  const { percent } = await promotions(db)
    .query()
    .select("percent")
    .where("code", "=", code)
    .where("start", "<=", today)
    .where("end", ">=", today)
    .executeTakeFirstOrThrow(() =>
      invalidField("discountCode", "not_found", "No promotion has this code today"),
    );
  return percent;
}
