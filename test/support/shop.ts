import { type Kysely, sql } from "kysely";

/**
 * What does not add up in a shop's tables, by rule, which is nothing in a sound one.
 * `stocked` gives the stock that products were created with, by id.
 */
export async function faultsInBooks<Tables>(db: Kysely<Tables>, stocked: Record<string, number> = {}) {
  const { rows } = await sql<{ rule: string; id: string }>`
    select 'a balance is the sum of its ledger rows' as rule, id from shop_wallets w
    where balance <> (
      select coalesce(sum(case when "toWalletId" = w.id then amount else -amount end), 0)
      from shop_ledger where w.id in ("fromWalletId", "toWalletId"))
    union all
    select 'a wallet has paid for each order that stands, and no other', id from shop_orders o
    where case when "paymentType" = 'wallet' and status <> 'cancelled' then total else 0 end <> (
      select coalesce(sum(case when kind = 'payment' then amount else -amount end), 0)
      from shop_ledger where "orderId" = o.id)
    union all
    select 'a subtotal is the sum of its items', id from shop_orders o
    where subtotal is distinct from (select sum("unitPrice" * quantity) from shop_order_items where "orderId" = o.id)
    union all
    select 'what was stocked is in stock or in an order that stands', id from shop_products p
    join json_each_text(${JSON.stringify(stocked)}::text::json) as stocked on stocked.key = p.id::text
    where stocked.value::integer <> stock + (
      select coalesce(sum(quantity), 0) from shop_order_items join shop_orders o on o.id = "orderId"
      where "productId" = p.id and status <> 'cancelled')`.execute(db);
  return rows;
}
