import type { z } from "zod";
import { type FieldError, invalidInput, Money, type shopSchemas } from "../../../shared/index.js";
import { AppError } from "../../index.js";
import { errors, type ShopContext } from "./declaration.js";
import { holdCaller, lockWallet, move } from "./ledger.js";
import { ordersOf, present } from "./orders.js";
import { lockProducts, moveStock } from "./products.js";
import { percentOff } from "./promotions.js";
import { type Order, type Product, type ShopDb, shippingAddress } from "./tables.js";

type NewOrder = z.output<typeof shopSchemas.orders.create>;

interface Line {
  product: Product;
  quantity: number;
}

/** Locks the products, so their prices and stock stand until the order is made, and checks each line. */
async function reserve(db: ShopDb, items: NewOrder["items"]): Promise<{ lines: Line[]; currency: string }> {
  const locked = await lockProducts(
    db,
    items.map(({ productId }) => productId),
  );
  const lines: Line[] = [];
  const [mistakes, shortages]: [FieldError[], FieldError[]] = [[], []];
  let currency: string | undefined;
  for (const [index, { productId, quantity }] of items.entries()) {
    const path = `items.${index}.productId`;
    const product = locked.find(({ id, deletedAt }) => id === productId && !deletedAt);
    if (!product) {
      mistakes.push({ path, code: "not_found", message: "There is no such product" });
      continue;
    }
    currency ??= product.currency;
    if (product.currency !== currency) {
      mistakes.push({
        path,
        code: "mixed_currencies",
        message: "Must be priced in the currency of the first item",
      });
    }
    lines.push({ product, quantity });
    const wanted = lines.reduce((sum, line) => sum + (line.product === product ? line.quantity : 0), 0);
    if (wanted > product.stock) {
      shortages.push({
        path: `items.${index}.quantity`,
        code: "out_of_stock",
        message: `${product.stock} in stock`,
      });
    }
  }
  if (mistakes.length > 0 || !currency) throw invalidInput(mistakes);
  if (shortages.length > 0) {
    throw new AppError(errors.out_of_stock, "There is not enough in stock for this order.", {
      errors: shortages,
    });
  }
  return { lines, currency };
}

export async function createOrder(ctx: ShopContext, userId: string, input: NewOrder): Promise<Order> {
  const { db } = ctx;
  const { discountCode, payment } = input;
  await holdCaller(db, userId);
  const percent = discountCode ? await percentOff(db, discountCode, ctx.now()) : "0";
  const { lines, currency } = await reserve(db, input.items);

  // The discount and the tax are each rounded once, and the total is made of the rounded parts.
  const subtotal = Money.sum(
    lines.map(({ product, quantity }) => Money.of(product.currentPrice, currency).times(quantity)),
    currency,
  );
  const discount = subtotal.percent(percent);
  const tax = subtotal.minus(discount).percent(ctx.settings.shop.taxPercent);
  const total = subtotal.minus(discount).plus(tax);

  const fromWallet = payment.type === "wallet";
  const order = await ordersOf(db, { userId }).create({
    status: fromWallet ? "confirmed" : "pending",
    paymentType: payment.type,
    paymentStatus: fromWallet ? "paid" : "unpaid",
    discountCode,
    currency,
    subtotal: subtotal.amount,
    discount: discount.amount,
    tax: tax.amount,
    total: total.amount,
  });
  const orderId = order.id;
  const items = lines.map(({ product: { id, sku, name, currentPrice }, quantity }, position) => ({
    orderId,
    position,
    productId: id,
    sku,
    name,
    unitPrice: currentPrice,
    quantity,
  }));
  await db.insertInto("shop_order_items").values(items).execute();
  const address = shippingAddress.encrypt(ctx, input.shipping);
  await db.insertInto("shop_addresses").values({ orderId, userId, address }).execute();
  await moveStock(db, [orderId], "out");
  if (fromWallet && total.toMinorUnits() > 0n) {
    await move(db, total, { kind: "payment", fromWalletId: await lockWallet(db, userId, currency), orderId });
  }
  return present(order, items, input.shipping);
}
