import { sql } from "kysely";
import type { z } from "zod";
import { Money, type Page, type shopSchemas } from "../../../shared/index.js";
import { audit, paginate } from "../../index.js";
import { invalidField, type ShopContext } from "./declaration.js";
import { holdCaller, holdUser, lockWallet, move } from "./ledger.js";
import type { ShopDb } from "./tables.js";

type Schemas = typeof shopSchemas.wallet;
type Balance = z.input<Schemas["wallet"]>;

const NO_USER = "There is no such user, or they are deactivated";

const walletOf = (db: ShopDb, userId: string, currency: string) =>
  db.selectFrom("shop_wallets").where("userId", "=", userId).where("currency", "=", currency);

export async function getWallet(db: ShopDb, userId: string, currency: string): Promise<Balance> {
  const wallet = await walletOf(db, userId, currency).select("balance").executeTakeFirst();
  return { balance: wallet?.balance ?? "0", currency };
}

export async function credit(
  ctx: ShopContext,
  { userId, amount, currency }: z.output<Schemas["credit"]>,
): Promise<Balance> {
  const { db } = ctx;
  if (!(await holdUser(db, userId))) throw invalidField("userId", "not_found", NO_USER);
  await move(db, Money.of(amount, currency), {
    kind: "credit",
    toWalletId: await lockWallet(db, userId, currency),
  });
  await audit(ctx, "shop.wallet_credited", { userId, details: { amount, currency } });
  return getWallet(db, userId, currency);
}

export async function transfer(
  db: ShopDb,
  fromUserId: string,
  { toUserId, amount, currency }: z.output<Schemas["transfer"]>,
): Promise<Balance> {
  if (toUserId === fromUserId) throw invalidField("toUserId", "invalid_value", "Must be someone else");
  await holdCaller(db, fromUserId);
  if (!(await holdUser(db, toUserId))) throw invalidField("toUserId", "not_found", NO_USER);

  const wallets = new Map<string, string>();
  for (const userId of [fromUserId, toUserId].sort())
    wallets.set(userId, await lockWallet(db, userId, currency));
  await move(db, Money.of(amount, currency), {
    kind: "transfer",
    fromWalletId: wallets.get(fromUserId),
    toWalletId: wallets.get(toUserId),
  });
  return getWallet(db, fromUserId, currency);
}

export function listEntries(
  db: ShopDb,
  userId: string,
  input: z.output<Schemas["entries"]>,
): Promise<Page<z.input<Schemas["entry"]>>> {
  const own = walletOf(db, userId, input.currency).select("id");
  const query = db
    .selectFrom("shop_ledger")
    .select(["id", "kind", "currency", "orderId", "createdAt"])
    .select(sql<string>`case when "fromWalletId" = ${own} then -amount else amount end`.as("amount"))
    .select(
      sql<string | null>`(
        select "userId" from shop_wallets other
        where other.id in ("fromWalletId", "toWalletId") and other.id <> ${own})`.as("otherUserId"),
    )
    .where((eb) => eb.or([eb("fromWalletId", "=", own), eb("toWalletId", "=", own)]));
  return paginate(db, query, input, { by: "createdAt" });
}
