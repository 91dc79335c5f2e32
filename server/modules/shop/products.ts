import { sql } from "kysely";
import type { z } from "zod";
import { invalidInput, type Page, shopSchemas } from "../../../shared/index.js";
import { containsText, ownedRows, paginate } from "../../index.js";
import { slugsUnder } from "./categories.js";
import type { Product, ShopDb } from "./tables.js";

type Input<Name extends keyof typeof shopSchemas.products> = z.output<(typeof shopSchemas.products)[Name]>;

const products = (db: ShopDb) =>
  ownedRows(db, "shop_products", {
    noun: "product",
    owner: "anyone",
    timestamps: true,
    softDelete: true,
    versioned: true,
  });

export function createProduct(db: ShopDb, product: Input<"create">): Promise<Product> {
  return products(db).create(product);
}

export function getProduct(db: ShopDb, id: string): Promise<Product> {
  return products(db).get(id);
}

export async function updateProduct(
  db: ShopDb,
  { id, version, ...changes }: Input<"update">,
): Promise<Product> {
  const stored = await products(db).lock(id);
  const { price = stored.price, salePrice = stored.salePrice, currency = stored.currency } = changes;
  const { error } = shopSchemas.products.prices.safeParse({ price, salePrice, currency });
  if (error) {
    throw invalidInput(
      error.issues.map((issue) => ({
        path: issue.path.join("."),
        code: issue.code === "custom" ? issue.params?.code : issue.code,
        message: issue.message,
      })),
    );
  }
  return products(db).update(id, changes, { version });
}

/** The row stays for the orders that name it, and lets go of its category so that this can be deleted. */
export async function deleteProduct(db: ShopDb, id: string): Promise<void> {
  await products(db).update(id, { category: null });
  await products(db).delete(id);
}

export function listProducts(db: ShopDb, input: Input<"list">): Promise<Page<Product>> {
  const { minPrice, maxPrice, currency, category, tag, q, sortBy, order } = input;
  let query = products(db).query().selectAll();
  if (minPrice) query = query.where("currentPrice", ">=", minPrice);
  if (maxPrice) query = query.where("currentPrice", "<=", maxPrice);
  if (currency) query = query.where("currency", "=", currency);
  if (category) query = query.where("category", "in", slugsUnder(category));
  if (tag) query = query.where("tags", "@>", sql<string[]>`array[${tag}::text]`);
  if (q) query = query.where(containsText(["name", "sku"], q));
  return paginate(db, query, input, { by: sortBy === "price" ? "currentPrice" : sortBy, order });
}

/** Deleted products too. Locks are taken in the order of the ids, so two callers cannot wait for each other. */
export function lockProducts(db: ShopDb, ids: readonly string[]): Promise<Product[]> {
  return db
    .selectFrom("shop_products")
    .selectAll()
    .where("id", "=", sql<string>`any(${ids}::uuid[])`)
    .orderBy("id")
    .forNoKeyUpdate()
    .execute();
}

/** Takes the items of these orders out of stock, or puts them back. Lock the products first. */
export async function moveStock(db: ShopDb, orderIds: readonly string[], way: "out" | "back"): Promise<void> {
  await sql`
    update shop_products
    set stock = stock + ${way === "out" ? -1 : 1}::integer * quantity, version = version + 1, "updatedAt" = now()
    from (
      select "productId", sum(quantity) as quantity from shop_order_items
      where "orderId" = any(${orderIds}::uuid[]) group by "productId"
    ) as moved
    where id = moved."productId"`.execute(db);
}
