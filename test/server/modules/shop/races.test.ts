// The embedded database runs transactions one at a time, so these are true races only on PostgreSQL.
import { problemOf } from "mortise/client";
import { Money } from "mortise/shared";
import { afterEach, expect, test } from "vitest";
import { faultsInBooks } from "../../../support/shop.js";
import { openShop } from "./open-shop.js";

// Calls queue for a connection here, and on a busy machine the usual wait would shed some with a 503.
const { served, queries, admin, staff, product, stockOf, customer } = await openShop({
  env: { DATABASE__POOL_TIMEOUT: "60", DATABASE__CONNECT_TIMEOUT: "60" },
});
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** How many calls succeeded, and how many failed with each code. */
async function outcomes(calls) {
  const counts = {};
  for (const { status, reason } of await Promise.allSettled(calls)) {
    const outcome = status === "fulfilled" ? "ok" : (problemOf(reason)?.code ?? String(reason));
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  return counts;
}

afterEach(async () => expect(await faultsInBooks(served.db)).toEqual([]));

test("50 buyers racing for 10 items make exactly 10 orders", async () => {
  const tea = await product({ stock: 10 });
  const buyers = await Promise.all(times(50, () => customer("10")));
  expect(await outcomes(buyers.map((buyer) => buyer.buy([[tea, 1]])))).toEqual({ ok: 10, out_of_stock: 40 });
  expect(await stockOf(tea)).toBe(0);
  const balances = await Promise.all(buyers.map((buyer) => buyer.balance()));
  expect(balances.sort()).toEqual([...times(10, () => "0.00"), ...times(40, () => "10.00")]);
  expect(await faultsInBooks(served.db, { [tea.id]: 10 })).toEqual([]);
});

test("orders of the same products in opposite orders never deadlock", async () => {
  const lines = (await Promise.all(times(4, () => product({ stock: 100 })))).map((made) => [made, 1]);
  const buyer = await customer("1000");
  queries.length = 0;
  const calls = times(20, (index) => buyer.buy(index % 2 ? lines : lines.toReversed()));
  expect(await outcomes(calls)).toEqual({ ok: 20 });
  // A deadlock would be retried and so pass unseen, but for the statements that it repeats.
  expect(queries.filter((text) => text.endsWith("for key share"))).toHaveLength(20);
  expect(await buyer.balance()).toBe("200.00");
});

test("crossing transfers never overdraw, lose money or deadlock", async () => {
  const ring = await Promise.all(times(3, () => customer("10")));
  queries.length = 0;
  const calls = times(90, (index) =>
    ring[index % 3].send(ring[(index + 1 + (index % 2)) % 3], `${1 + ((index * 7) % 9)}.01`),
  );
  const { ok, insufficient_funds: refused = 0 } = await outcomes(calls);
  expect(ok + refused).toBe(90);
  expect(ok).toBeGreaterThan(2);
  expect(queries.filter((text) => text.endsWith("for key share"))).toHaveLength(180);
  const balances = await Promise.all(ring.map(async (one) => Money.of(await one.balance(), "USD")));
  expect(Money.sum(balances, "USD").amount).toBe("30.00");
});

test("one balance cannot be spent twice, by orders and transfers together", async () => {
  const [tea, buyer, friend] = await Promise.all([product({ stock: 99 }), customer("30"), customer()]);
  const calls = times(16, (index) => (index % 2 ? buyer.buy([[tea, 1]]) : buyer.send(friend, "10")));
  expect(await outcomes(calls)).toEqual({ ok: 3, insufficient_funds: 13 });
  expect(await buyer.balance()).toBe("0.00");
  expect(await faultsInBooks(served.db, { [tea.id]: 99 })).toEqual([]);
});

test("racing cancellations return stock and money once", async () => {
  const [tea, buyer] = await Promise.all([product(), customer("50")]);
  const { id } = await buyer.buy([[tea, 3]]);
  const calls = times(12, (index) => (index % 2 ? buyer : staff).orders.cancel.mutate({ id }));
  expect(await outcomes(calls)).toEqual({ ok: 1, wrong_order_status: 11 });
  expect([await stockOf(tea), await buyer.balance()]).toEqual([10, "50.00"]);
});

test("an order is shipped or cancelled, never both", async () => {
  const [tea, buyer] = await Promise.all([product(), customer("100")]);
  const made = await Promise.all(times(8, () => buyer.buy([[tea, 1]])));
  const calls = made.flatMap(({ id }) => [
    buyer.orders.cancel.mutate({ id }),
    staff.orders.setStatus.mutate({ id, status: "shipped" }),
  ]);
  expect(await outcomes(calls)).toEqual({ ok: 8, wrong_order_status: 8 });
  expect(await faultsInBooks(served.db, { [tea.id]: 10 })).toEqual([]);
});

test("an account deleted amid its orders and transfers leaves no open order, and no money lost", async () => {
  const [tea, leaver, friend] = await Promise.all([
    product({ stock: 99, currency: "EUR" }),
    customer("500", "EUR"),
    customer("500", "EUR"),
  ]);
  const burst = () =>
    times(5, () => [leaver.buy([[tea, 1]]), leaver.send(friend, "1"), friend.send(leaver, "2")]).flat();
  const first = burst();
  await Promise.race(first);
  const { ok, unauthenticated, invalid_token, validation_failed, ...others } = await outcomes([
    ...first,
    admin.admin.users.delete.mutate({ id: leaver.id }),
    ...burst(),
  ]);
  expect(others).toEqual({});
  expect(await stockOf(tea)).toBe(99);
  const wallets = await served.db
    .selectFrom("shop_wallets")
    .selectAll()
    .where("currency", "=", "EUR")
    .execute();
  expect(wallets.map(({ userId }) => userId).sort()).toEqual([friend.id, null]);
  expect(
    Money.sum(
      wallets.map(({ balance }) => Money.of(balance, "EUR")),
      "EUR",
    ).amount,
  ).toBe("1000.00");
});

test("two moves of categories cannot make a circle together", async () => {
  const made = await Promise.all(times(12, (index) => staff.categories.create.mutate({ name: `c${index}` })));
  const calls = made.map(({ id }, index) =>
    staff.categories.update.mutate({ id, parentId: made[index ^ 1].id }),
  );
  expect(await outcomes(calls)).toEqual({ ok: 6, validation_failed: 6 });
});
