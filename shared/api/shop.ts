import * as z from "zod";
import { countryCode } from "../fields/country-code.js";
import { currencyCode } from "../fields/currency-code.js";
import { decimal } from "../fields/decimal.js";
import { inCurrency } from "../fields/money.js";
import { text } from "../fields/text.js";
import { pageInput } from "../paging.js";
import { timestamp } from "../timestamp.js";
import { categorySchemas, productSchemas, promotionSchemas } from "./shop-catalog.js";
import { amount, code, id, storedAmount } from "./shop-fields.js";

const currency = currencyCode();
const status = z.enum(["pending", "confirmed", "shipped", "delivered", "cancelled"]);
const paymentStatus = z
  .enum(["unpaid", "paid", "refundDue", "refunded"])
  .describe("`refundDue` is a paid bank transfer of a cancelled order, until staff have sent it back.");

const line = z.strictObject({ productId: id, quantity: z.int().min(1).max(10_000) });

const orderSchemas = {
  order: z
    .object({
      id,
      userId: id.nullable().describe("Null once the buyer's account is deleted."),
      status,
      items: z.array(
        z.object({
          productId: id,
          sku: z.string(),
          name: z.string(),
          quantity: z.int(),
          unitPrice: storedAmount,
          total: storedAmount,
        }),
      ),
      shipping: z
        .object({ street: z.string(), city: z.string(), postalCode: z.string(), country: z.string() })
        .nullable()
        .describe("Null once the buyer's account is deleted, or if the key to it is lost."),
      payment: z.object({ type: z.enum(["wallet", "bankTransfer"]), status: paymentStatus }),
      discountCode: z.string().nullable(),
      currency,
      subtotal: storedAmount,
      discount: storedAmount,
      tax: storedAmount,
      total: storedAmount,
      createdAt: timestamp(),
      updatedAt: timestamp(),
    })
    .check(inCurrency("subtotal", "discount", "tax", "total"))
    .meta({ id: "Order" }),
  create: z.strictObject({
    items: z.array(line).min(1, "Must have at least one item").max(50, "Must have at most 50 items"),
    shipping: z.strictObject({
      street: text({ max: 200 }),
      city: text({ max: 100, collapse: true }),
      postalCode: text({ min: 0, max: 20, collapse: true }).describe("Empty where there are none."),
      country: countryCode(),
    }),
    discountCode: code.nullish(),
    payment: z.discriminatedUnion("type", [
      z
        .strictObject({ type: z.literal("wallet") })
        .meta({ id: "WalletPayment", description: "Paid at once from the buyer's wallet." }),
      z
        .strictObject({ type: z.literal("bankTransfer") })
        .meta({ id: "BankTransferPayment", description: "Pending until staff confirm it." }),
    ]),
  }),
  list: pageInput().extend({
    status: status.optional(),
    paymentStatus: paymentStatus.optional(),
    all: z.boolean().default(false).describe("For staff: everyone's orders."),
  }),
  setStatus: z.strictObject({ id, status: status.exclude(["cancelled"]) }),
};

const walletSchemas = {
  wallet: z.object({ balance: storedAmount, currency }).check(inCurrency("balance")).meta({ id: "Wallet" }),
  entry: z
    .object({
      id,
      kind: z.enum(["credit", "transfer", "payment", "refund"]),
      amount: decimal({ wholeDigits: 24 }).describe("Negative if it left the wallet."),
      currency,
      otherUserId: id.nullable().describe("The other side of a transfer, while that account exists."),
      orderId: id.nullable(),
      createdAt: timestamp(),
    })
    .check(inCurrency("amount"))
    .meta({ id: "WalletEntry" }),
  get: z.strictObject({ currency }),
  entries: pageInput().extend({ currency }),
  credit: z.strictObject({ userId: id, amount, currency }).check(inCurrency("amount")),
  transfer: z.strictObject({ toUserId: id, amount, currency }).check(inCurrency("amount")),
};

/** The schemas of the `shop` procedures. */
export const shopSchemas = {
  byId: z.strictObject({ id }),
  products: productSchemas,
  categories: categorySchemas,
  promotions: promotionSchemas,
  orders: orderSchemas,
  wallet: walletSchemas,
};
