import type { Generated, GeneratedAlways, Selectable } from "kysely";
import type { z } from "zod";
import type { shopSchemas } from "../../../shared/index.js";
import { type Db, encryptedColumn, type Timestamps } from "../../index.js";

/** An order as a handler gives it. */
export type Order = z.input<typeof shopSchemas.orders.order>;

interface CategoriesTable {
  id: string;
  slug: string;
  name: string;
  parentId: string | null;
}

interface ProductsTable extends Timestamps {
  id: string;
  sku: string;
  name: string;
  price: string;
  salePrice: string | null;
  currentPrice: GeneratedAlways<string>;
  currency: string;
  stock: number;
  category: string | null;
  tags: string[];
  version: Generated<number>;
  deletedAt: Date | null;
}

interface PromotionsTable {
  id: string;
  code: string;
  percent: string;
  start: string;
  end: string;
  createdAt: Generated<Date>;
}

interface OrdersTable extends Timestamps {
  id: string;
  userId: string | null;
  status: Order["status"];
  paymentType: Order["payment"]["type"];
  paymentStatus: Order["payment"]["status"];
  discountCode: string | null;
  currency: string;
  subtotal: string;
  discount: string;
  tax: string;
  total: string;
}

/** The product as it was when it was bought. */
interface OrderItemsTable {
  orderId: string;
  position: number;
  productId: string;
  sku: string;
  name: string;
  unitPrice: string;
  quantity: number;
}

/** Apart from the order, so that the database removes it with the buyer's account. */
interface AddressesTable {
  orderId: string;
  userId: string;
  address: string;
}

interface WalletsTable {
  id: string;
  userId: string | null;
  currency: string;
  balance: Generated<string>;
}

/** One row for each movement of money. A side with no wallet is the shop's. Rows are never changed. */
interface LedgerTable {
  id: string;
  kind: z.input<typeof shopSchemas.wallet.entry>["kind"];
  fromWalletId: string | null;
  toWalletId: string | null;
  amount: string;
  currency: string;
  orderId: string | null;
  createdAt: Generated<Date>;
}

export interface ShopTables {
  shop_categories: CategoriesTable;
  shop_products: ProductsTable;
  shop_promotions: PromotionsTable;
  shop_orders: OrdersTable;
  shop_order_items: OrderItemsTable;
  shop_addresses: AddressesTable;
  shop_wallets: WalletsTable;
  shop_ledger: LedgerTable;
}

export type ShopDb = Db<ShopTables>;
export type Category = Selectable<CategoriesTable>;
export type Product = Selectable<ProductsTable>;
export type Promotion = Selectable<PromotionsTable>;
export type OrderRow = Selectable<OrdersTable>;

export const shippingAddress = encryptedColumn<NonNullable<Order["shipping"]>>({
  table: "shop_addresses",
  key: "orderId",
  column: "address",
  purpose: "shop.shipping",
});
