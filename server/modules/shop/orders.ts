import type { z } from "zod";
import { Money, type Page, type shopSchemas } from "../../../shared/index.js";
import { AppError, ownedRows, paginate } from "../../index.js";
import type { ShopContext } from "./declaration.js";
import { type Order, type OrderRow, type ShopDb, type ShopTables, shippingAddress } from "./tables.js";

/** Whose orders a call can reach. */
export type Reach = { userId: string } | "anyone";

export const ordersOf = <Owner extends Reach>(db: ShopDb, owner: Owner) =>
  ownedRows(db, "shop_orders", { noun: "order", owner, timestamps: true });

export function present(
  row: OrderRow,
  items: ShopTables["shop_order_items"][],
  shipping: Order["shipping"],
): Order {
  return {
    ...row,
    shipping,
    payment: { type: row.paymentType, status: row.paymentStatus },
    items: items.map((item) => {
      const unitPrice = Money.of(item.unitPrice, row.currency);
      return { ...item, unitPrice: unitPrice.amount, total: unitPrice.times(item.quantity).amount };
    }),
  };
}

/** Adds the items and the address, in two queries however many orders there are. */
async function detailed(ctx: ShopContext, rows: OrderRow[]): Promise<Order[]> {
  if (rows.length === 0) return [];
  const ids = rows.map(({ id }) => id);
  const items = await ctx.db
    .selectFrom("shop_order_items")
    .selectAll()
    .where("orderId", "in", ids)
    .orderBy("position")
    .execute();
  const addresses = await ctx.db
    .selectFrom("shop_addresses")
    .selectAll()
    .where("orderId", "in", ids)
    .execute();
  return rows.map((row) => {
    const stored = addresses.find(({ orderId }) => orderId === row.id);
    return present(
      row,
      items.filter(({ orderId }) => orderId === row.id),
      stored && ctx.vault.canDecrypt(stored.address) ? shippingAddress.decrypt(ctx, stored.address) : null,
    );
  });
}

export async function getOrder(ctx: ShopContext, reach: Reach, id: string): Promise<Order> {
  const [order] = await detailed(ctx, [await ordersOf(ctx.db, reach).get(id)]);
  return order as Order;
}

export async function listOrders(
  ctx: ShopContext,
  userId: string,
  input: z.output<typeof shopSchemas.orders.list>,
): Promise<Page<Order>> {
  const { all, status, paymentStatus } = input;
  if (all && reachOf(ctx, userId) !== "anyone")
    throw new AppError("forbidden", "Only staff can list everyone's orders.");
  let query = ordersOf(ctx.db, all ? "anyone" : { userId })
    .query()
    .selectAll();
  if (status) query = query.where("status", "=", status);
  if (paymentStatus) query = query.where("paymentStatus", "=", paymentStatus);
  const found = await paginate(ctx.db, query, input, { by: "createdAt" });
  return { ...found, items: await detailed(ctx, found.items) };
}

export function reachOf(ctx: ShopContext, userId: string): Reach {
  return ctx.caller?.can("shop:manage") ? "anyone" : { userId };
}
