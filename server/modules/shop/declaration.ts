import { z } from "zod";
import { decimal, invalidInput } from "../../../shared/index.js";
import { type AppError, type Context, defineErrors, defineModule, tables } from "../../index.js";
import { migrations } from "./migrations.js";
import { type ShopTables, shippingAddress } from "./tables.js";

export const errors = defineErrors({
  out_of_stock: { status: 409, title: "Out of stock" },
  insufficient_funds: { status: 409, title: "Insufficient funds" },
  wrong_order_status: { status: 409, title: "Wrong order status" },
});

export function invalidField(path: string, code: string, message: string): AppError {
  return invalidInput([{ path, code, message }]);
}

/** The module without its behaviour, which is typed by this. */
export const declaration = defineModule({
  name: "shop",
  tables: tables<ShopTables>(),
  migrations,
  encrypted: [shippingAddress],
  errors,
  permissions: {
    "shop:read": "viewer",
    "shop:spend": "user",
    "shop:manage": "editor",
    "shop:credit": "admin",
  },
  settings: z.object({
    shop: z
      .object({
        taxPercent: decimal({ min: "0", max: "100" })
          .default("0")
          .describe("Tax on an order after its discount, as a percentage: `7.5` is 7.5%."),
      })
      .prefault({}),
  }),
});

export type ShopContext = Context<typeof declaration>;
