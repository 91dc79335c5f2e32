// Every call takes its locks in one order, so none can deadlock: users, orders, products, then wallets by user id.
import { sql } from "kysely";
import type { Money } from "../../../shared/index.js";
import { AppError, newId } from "../../index.js";
import { errors } from "./declaration.js";
import type { ShopDb, ShopTables } from "./tables.js";

/** Keeps an account from being deleted until the transaction ends. False if it is gone or deactivated. */
export async function holdUser(db: ShopDb, id: string): Promise<boolean> {
  const user = await db
    .selectFrom("users")
    .select("active")
    .where("id", "=", id)
    .forKeyShare()
    .executeTakeFirst();
  return user?.active ?? false;
}

export async function holdCaller(db: ShopDb, id: string): Promise<void> {
  if (!(await holdUser(db, id))) throw new AppError("unauthenticated", "This account is no longer active.");
}

/** Gives the id of a user's wallet, which is made on first use. */
export async function lockWallet(db: ShopDb, userId: string, currency: string): Promise<string> {
  const { id } = await db
    .insertInto("shop_wallets")
    .values({ id: newId(), userId, currency })
    .onConflict((conflict) =>
      conflict.columns(["userId", "currency"]).doUpdateSet({ balance: sql`shop_wallets.balance` }),
    )
    .returning("id")
    .executeTakeFirstOrThrow();
  return id;
}

interface Movement {
  kind: ShopTables["shop_ledger"]["kind"];
  fromWalletId?: string;
  toWalletId?: string;
  orderId?: string;
}

/** The only way that a balance changes: together with its row in the ledger. */
export async function move(db: ShopDb, { amount, currency }: Money, movement: Movement): Promise<void> {
  const { fromWalletId, toWalletId } = movement;
  if (fromWalletId) {
    await db
      .updateTable("shop_wallets")
      .set((eb) => ({ balance: eb("balance", "-", amount) }))
      .where("id", "=", fromWalletId)
      .where("balance", ">=", amount)
      .returning("id")
      .executeTakeFirstOrThrow(
        () => new AppError(errors.insufficient_funds, "Your wallet does not hold enough in this currency."),
      );
  }
  if (toWalletId) {
    await db
      .updateTable("shop_wallets")
      .set((eb) => ({ balance: eb("balance", "+", amount) }))
      .where("id", "=", toWalletId)
      .execute();
  }
  await db
    .insertInto("shop_ledger")
    .values({ ...movement, id: newId(), amount, currency })
    .execute();
}
