import { sql } from "kysely";
import type { z } from "zod";
import { Money, type shopSchemas } from "../../../shared/index.js";
import { AppError, audit } from "../../index.js";
import { errors, type ShopContext } from "./declaration.js";
import { move } from "./ledger.js";
import { getOrder, ordersOf, type Reach } from "./orders.js";
import { lockProducts, moveStock } from "./products.js";
import type { Order, OrderRow, ShopDb } from "./tables.js";

type Status = Order["status"];

const NEXT: Partial<Record<Status, Status>> = {
  pending: "confirmed",
  confirmed: "shipped",
  shipped: "delivered",
};
const UNSHIPPED: readonly Status[] = ["pending", "confirmed"];

export async function setStatus(
  ctx: ShopContext,
  { id, status }: z.output<typeof shopSchemas.orders.setStatus>,
): Promise<Order> {
  const orders = ordersOf(ctx.db, "anyone");
  const order = await orders.lock(id);
  const next = NEXT[order.status];
  if (status !== next) {
    const rule = next ? `can only become ${next}` : "cannot change";
    throw new AppError(errors.wrong_order_status, `This order is ${order.status}, and ${rule}.`);
  }
  await orders.update(id, { status, paymentStatus: "paid" });
  await audit(ctx, `shop.order_${status}`, { userId: order.userId, details: { orderId: id } });
  return getOrder(ctx, "anyone", id);
}

/** Cancels orders that are locked and not yet shipped. */
async function cancel(db: ShopDb, orders: OrderRow[]): Promise<void> {
  const ids = orders.map(({ id }) => id);
  const items = await db
    .selectFrom("shop_order_items")
    .select("productId")
    .where("orderId", "=", sql<string>`any(${ids}::uuid[])`)
    .execute();
  await lockProducts(
    db,
    items.map(({ productId }) => productId),
  );
  await moveStock(db, ids, "back");

  for (const { id: orderId, paymentType, paymentStatus } of orders) {
    const payment = await db
      .selectFrom("shop_ledger")
      .selectAll()
      .where("orderId", "=", orderId)
      .where("kind", "=", "payment")
      .executeTakeFirst();
    if (payment?.fromWalletId) {
      const paid = Money.of(payment.amount, payment.currency);
      await move(db, paid, { kind: "refund", toWalletId: payment.fromWalletId, orderId });
    }
    // A bank transfer goes back by bank. Paid into the wallet, it would let whoever confirms orders make money.
    const refund = paymentType === "wallet" ? "refunded" : "refundDue";
    await ordersOf(db, "anyone").update(orderId, {
      status: "cancelled",
      paymentStatus: paymentStatus === "paid" ? refund : paymentStatus,
    });
  }
}

export async function cancelOrder(ctx: ShopContext, reach: Reach, id: string): Promise<Order> {
  const order = await ordersOf(ctx.db, reach).lock(id);
  if (!UNSHIPPED.includes(order.status)) {
    throw new AppError(errors.wrong_order_status, `This order is ${order.status} already.`);
  }
  await cancel(ctx.db, [order]);
  await audit(ctx, "shop.order_cancelled", { userId: order.userId, details: { orderId: id } });
  return getOrder(ctx, reach, id);
}

export async function confirmRefund(ctx: ShopContext, id: string): Promise<Order> {
  const orders = ordersOf(ctx.db, "anyone");
  const { paymentStatus, userId } = await orders.lock(id);
  if (paymentStatus !== "refundDue")
    throw new AppError(errors.wrong_order_status, "No refund is due on this order.");
  await orders.update(id, { paymentStatus: "refunded" });
  await audit(ctx, "shop.order_refunded", { userId, details: { orderId: id } });
  return getOrder(ctx, "anyone", id);
}

/** An account's addresses go with it, so what has not been shipped never can be. */
export async function cancelUnshipped(db: ShopDb, userId: string): Promise<void> {
  // Waits for an order that they are making, and keeps out any more.
  await db.selectFrom("users").select("id").where("id", "=", userId).forUpdate().execute();
  const orders = await ordersOf(db, { userId })
    .query()
    .selectAll()
    .where("status", "in", UNSHIPPED)
    .orderBy("id")
    .forNoKeyUpdate()
    .execute();
  if (orders.length > 0) await cancel(db, orders);
}
