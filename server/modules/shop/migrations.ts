import { sql } from "kysely";
import type { Migrations } from "../../index.js";

const STATEMENTS = [
  sql`
    create table shop_categories (
      id uuid primary key,
      slug text not null unique check (char_length(slug) between 1 and 100),
      name text collate "und-x-icu" not null check (char_length(name) between 1 and 100),
      "parentId" uuid references shop_categories check ("parentId" <> id)
    )`,
  sql`create index on shop_categories ("parentId")`,

  sql`
    create table shop_products (
      id uuid primary key,
      sku text not null check (char_length(sku) between 1 and 64),
      name text collate "und-x-icu" not null check (char_length(name) between 1 and 200),
      price numeric(28, 4) not null check (price > 0),
      "salePrice" numeric(28, 4) check ("salePrice" > 0 and "salePrice" < price),
      "currentPrice" numeric(28, 4) not null generated always as (coalesce("salePrice", price)) stored,
      currency text not null check (currency ~ '^[A-Z]{3}$'),
      stock integer not null check (stock >= 0),
      category text references shop_categories (slug) on update cascade,
      tags text[] not null check (cardinality(tags) <= 20),
      version integer not null default 1,
      "createdAt" timestamptz(3) not null default now(),
      "updatedAt" timestamptz(3) not null default now(),
      "deletedAt" timestamptz(3)
    )`,
  sql`create unique index on shop_products (sku) where "deletedAt" is null`,
  sql`create index on shop_products ("createdAt", id) where "deletedAt" is null`,
  sql`create index on shop_products (name, id) where "deletedAt" is null`,
  sql`create index on shop_products ("currentPrice", id) where "deletedAt" is null`,
  sql`create index on shop_products (category)`,
  sql`create index on shop_products using gin (tags)`,

  sql`
    create table shop_promotions (
      id uuid primary key,
      code text not null unique check (char_length(code) between 1 and 64),
      percent numeric(5, 2) not null check (percent > 0 and percent <= 100),
      start date not null,
      "end" date not null check ("end" >= start),
      "createdAt" timestamptz(3) not null default now()
    )`,
  sql`create index on shop_promotions ("createdAt", id)`,

  sql`
    create table shop_orders (
      id uuid primary key,
      "userId" uuid references users on delete set null,
      status text not null check (status in ('pending', 'confirmed', 'shipped', 'delivered', 'cancelled')),
      "paymentType" text not null check ("paymentType" in ('wallet', 'bankTransfer')),
      "paymentStatus" text not null check ("paymentStatus" in ('unpaid', 'paid', 'refundDue', 'refunded')),
      "discountCode" text,
      currency text not null check (currency ~ '^[A-Z]{3}$'),
      subtotal numeric(28, 4) not null check (subtotal > 0),
      discount numeric(28, 4) not null check (discount between 0 and subtotal),
      tax numeric(28, 4) not null check (tax >= 0),
      total numeric(28, 4) not null check (total = subtotal - discount + tax),
      "createdAt" timestamptz(3) not null default now(),
      "updatedAt" timestamptz(3) not null default now()
    )`,
  sql`create index on shop_orders ("userId", "createdAt", id)`,
  sql`create index on shop_orders (status, "createdAt", id)`,
  sql`create index on shop_orders ("createdAt", id)`,

  sql`
    create table shop_order_items (
      "orderId" uuid not null references shop_orders,
      position integer not null,
      "productId" uuid not null references shop_products,
      sku text not null,
      name text not null,
      "unitPrice" numeric(28, 4) not null check ("unitPrice" > 0),
      quantity integer not null check (quantity > 0),
      primary key ("orderId", position)
    )`,
  sql`create index on shop_order_items ("productId")`,

  sql`
    create table shop_addresses (
      "orderId" uuid primary key references shop_orders,
      "userId" uuid not null references users on delete cascade,
      address text not null
    )`,
  sql`create index on shop_addresses ("userId")`,

  sql`
    create table shop_wallets (
      id uuid primary key,
      "userId" uuid references users on delete set null,
      currency text not null check (currency ~ '^[A-Z]{3}$'),
      balance numeric(28, 4) not null default 0 check (balance >= 0),
      unique ("userId", currency),
      unique (id, currency)
    )`,

  // Whatever the code does, no movement can mix currencies, and no order is paid or refunded twice.
  sql`
    create table shop_ledger (
      id uuid primary key,
      kind text not null check (kind in ('credit', 'transfer', 'payment', 'refund')),
      "fromWalletId" uuid check (("fromWalletId" is not null) = (kind in ('transfer', 'payment'))),
      "toWalletId" uuid check (("toWalletId" is null) = (kind = 'payment')),
      amount numeric(28, 4) not null check (amount > 0),
      currency text not null,
      "orderId" uuid references shop_orders check (("orderId" is not null) = (kind in ('payment', 'refund'))),
      "createdAt" timestamptz(3) not null default clock_timestamp(),
      check ("fromWalletId" <> "toWalletId"),
      foreign key ("fromWalletId", currency) references shop_wallets (id, currency),
      foreign key ("toWalletId", currency) references shop_wallets (id, currency),
      unique ("orderId", kind)
    )`,
  sql`create index on shop_ledger ("fromWalletId", "createdAt", id)`,
  sql`create index on shop_ledger ("toWalletId", "createdAt", id)`,
];

export const migrations: Migrations = {
  "0001_shop": {
    async up(db) {
      for (const statement of STATEMENTS) await statement.execute(db);
    },
    async down(db) {
      await sql`
        drop table shop_ledger, shop_wallets, shop_addresses, shop_order_items, shop_orders, shop_promotions,
          shop_products, shop_categories`.execute(db);
    },
  },
};
