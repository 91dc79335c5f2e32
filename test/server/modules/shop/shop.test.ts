import { randomUUID } from "node:crypto";
import { afterAll, describe, expect, test } from "vitest";
import { faultsInBooks } from "../../../support/shop.js";
import { openShop, refusal, shipping } from "./open-shop.js";

const { served, queries, admin, staff, product, stockOf, customer } = await openShop({
  env: { SHOP__TAX_PERCENT: "7.5" },
  clock: () => new Date("2031-05-10T23:59:59Z"),
});
const anyone = served.client.shop;
const INVALID = "422 validation_failed";
const bank = { type: "bankTransfer" };

afterAll(async () => expect(await faultsInBooks(served.db)).toEqual([]));

describe("products", () => {
  test("are normalised, with their currency's places, and anyone reads them", async () => {
    const made = await product({
      sku: " tea-1 ",
      price: "5.5",
      salePrice: "4",
      currency: "kwd",
      tags: 'Hot, hot,{a"b}',
    });
    expect(made).toMatchObject({
      sku: "TEA-1",
      price: "5.500",
      salePrice: "4.000",
      currency: "KWD",
      category: null,
      tags: ["hot", '{a"b}'],
    });
    expect(await anyone.products.get.query({ id: made.id })).toEqual(made);
    expect(await refusal(product({ sku: "Tea-1" }))).toEqual(["409 conflict", "sku: taken"]);
  });

  test.each([
    [{ salePrice: "10.00" }, INVALID, "salePrice: too_big"],
    [{ price: "9.5", currency: "JPY" }, INVALID, "price: too_precise"],
    [{ price: 9.5 }, INVALID, "price: invalid_type"],
    [{ price: "0" }, INVALID, "price: too_small"],
    [{ price: "free", salePrice: "1" }, INVALID, "price: invalid_format"],
    [{ stock: -1 }, INVALID, "stock: too_small"],
    [{ category: "none" }, "409 conflict", "category: not_found"],
  ])("refuse %o", async (fields, ...expected) => {
    expect(await refusal(product(fields))).toEqual(expected);
  });

  test("change only in what is sent, and their prices are checked together", async () => {
    const { id } = await product({ price: "9.5", salePrice: "8", tags: ["a"] });
    const update = (changes) => staff.products.update.mutate({ id, ...changes });
    expect(await update({ name: "Mate" })).toMatchObject({ name: "Mate", salePrice: "8.00", tags: ["a"] });
    expect(await refusal(update({ price: "8" }))).toEqual([INVALID, "salePrice: too_big"]);
    expect(await refusal(update({ currency: "JPY" }))).toEqual([INVALID, "price: too_precise"]);
    expect(await refusal(update({ price: "9.999" }))).toEqual([INVALID, "price: too_precise"]);
    expect(await update({ price: "7", salePrice: null, currency: "JPY" })).toMatchObject({
      price: "7",
      salePrice: null,
    });
  });

  test("a count of stock made before a sale does not undo the sale", async () => {
    const tea = await product();
    await (await customer()).buy([[tea, 1]], bank);
    const stale = staff.products.update.mutate({ id: tea.id, stock: 15, version: tea.version });
    expect(await refusal(stale)).toEqual(["409 conflict", "version: stale"]);
  });

  test("a deleted one frees its SKU and category, and stays in its orders", async () => {
    const category = await staff.categories.create.mutate({ name: "Gone" });
    const [tea, buyer] = [await product({ category: "gone" }), await customer()];
    const order = await buyer.buy([[tea, 1]], bank);
    expect(await refusal(staff.categories.delete.mutate({ id: category.id }))).toEqual([
      "409 conflict",
      "slug: in_use",
    ]);
    await staff.products.delete.mutate({ id: tea.id });
    await staff.categories.delete.mutate({ id: category.id });
    expect(await refusal(anyone.products.get.query({ id: tea.id }))).toEqual(["404 not_found"]);
    expect((await anyone.products.list.query({ q: tea.sku })).items).toEqual([]);
    expect(await refusal(buyer.buy([[tea, 1]], bank))).toEqual([INVALID, "items.0.productId: not_found"]);
    await product({ sku: tea.sku });
    expect((await buyer.orders.cancel.mutate({ id: order.id })).items).toEqual(order.items);
  });

  test("are listed by price, branch of the tree, tag and text", async () => {
    const drinks = await staff.categories.create.mutate({ name: "Drinks" });
    const teas = await staff.categories.create.mutate({ name: "Чай", parentId: drinks.id });
    await product({ name: "Water", price: "2", currency: "NZD", category: "drinks" });
    await product({
      name: "Sencha",
      price: "30",
      salePrice: "9",
      currency: "NZD",
      category: "чай",
      tags: ["green"],
    });
    await product({ name: "100% Éclair", price: "10", currency: "NZD" });
    const list = (input) =>
      anyone.products.list.query({ currency: "NZD", sortBy: "price", order: "asc", ...input });
    const names = async (input) => (await list(input)).items.map(({ name }) => name);

    expect(await names({ minPrice: "9", maxPrice: "10" })).toEqual(["Sencha", "100% Éclair"]);
    expect(await names({ category: "drinks" })).toEqual(["Water", "Sencha"]);
    expect(await names({ tag: "Green" })).toEqual(["Sencha"]);
    expect(await names({ q: "% éc" })).toEqual(["100% Éclair"]);
    expect(await names({ cursor: (await list({ limit: 2 })).nextCursor })).toEqual(["100% Éclair"]);
    expect(await refusal(list({ minPrice: "10", maxPrice: "9" }))).toEqual([INVALID, "maxPrice: too_small"]);

    await staff.categories.update.mutate({ id: teas.id, slug: "tea" });
    expect(await names({ category: "tea" })).toEqual(["Sencha"]);
    expect(await anyone.categories.tree.query()).toEqual([
      { ...drinks, children: [{ ...teas, slug: "tea", children: [] }] },
    ]);
  });
});

test("categories make no circle, and go at most 10 deep", async () => {
  const chain = [];
  const add = () =>
    staff.categories.create.mutate({ name: `Level ${chain.length}`, parentId: chain.at(-1)?.id });
  while (chain.length < 10) chain.push(await add());
  expect(await refusal(add())).toEqual([INVALID, "parentId: too_deep"]);
  const moveRoot = (parentId) => refusal(staff.categories.update.mutate({ id: chain[0].id, parentId }));
  expect(await moveRoot(chain[0].id)).toEqual([INVALID, "parentId: circular"]);
  expect(await moveRoot(chain[4].id)).toEqual([INVALID, "parentId: circular"]);
  expect(await moveRoot(randomUUID())).toEqual(["409 conflict", "parentId: not_found"]);
  expect(await refusal(staff.categories.create.mutate({ name: "🎉" }))).toEqual([
    INVALID,
    "slug: invalid_type",
  ]);
});

describe("orders", () => {
  const promote = (code, percent, start = "2031-05-10", end = start) =>
    staff.promotions.create.mutate({ code, percent, start, end });

  test.each([
    ["USD", "19.99", 3, "15", ["59.97", "9.00", "3.82", "54.79"], "945.21"],
    ["USD", "0.10", 3, "5", ["0.30", "0.02", "0.02", "0.30"], "999.70"],
    ["JPY", "333", 1, "12.5", ["333", "42", "22", "313"], "687"],
    ["BHD", "1.005", 7, "33.33", ["7.035", "2.345", "0.352", "5.042"], "994.958"],
    ["USD", "5", 1, "100", ["5.00", "5.00", "0.00", "0.00"], "1000.00"],
  ])("add up: %s %s times %i, less %s%%", async (currency, salePrice, quantity, percent, sums, left) => {
    const [tea, buyer] = [
      await product({ currency, price: "999", salePrice }),
      await customer("1000", currency),
    ];
    await promote(`OFF-${percent}`, percent);
    const order = await buyer.buy([[tea, quantity]], { discountCode: `off-${percent}` });
    expect([order.subtotal, order.discount, order.tax, order.total]).toEqual(sums);
    expect(order.items).toEqual([
      { productId: tea.id, sku: tea.sku, name: "Tea", quantity, unitPrice: tea.salePrice, total: sums[0] },
    ]);
    expect(order).toMatchObject({ status: "confirmed", payment: { type: "wallet", status: "paid" } });
    expect([await buyer.balance(), await stockOf(tea)]).toEqual([left, 10 - quantity]);

    await staff.products.update.mutate({ id: tea.id, name: "Dearer", salePrice: null });
    expect(await buyer.orders.get.query({ id: order.id })).toEqual(order);
    expect((await buyer.orders.cancel.mutate({ id: order.id })).payment.status).toBe("refunded");
    expect([await buyer.balance(), await stockOf(tea)]).toEqual([expect.stringMatching(/^1000(\.0+)?$/), 10]);
  });

  test("the largest that can be asked for fits", async () => {
    const jet = await product({ price: "999999999999.99", stock: 1_000_000_000 });
    const order = await (await customer()).buy(Array(50).fill([jet, 10_000]), bank);
    expect(order.total).toBe("537499999999994625.00");
  });

  test("a refused one names its cause and changes nothing", async () => {
    const [tea, euros, buyer] = [
      await product(),
      await product({ currency: "EUR" }),
      await customer("10.74"),
    ];
    await promote("PAST", "5", "2031-01-01", "2031-05-09");
    await promote("SOON", "5", "2031-05-11");
    const withdrawn = await promote("WITHDRAWN", "5");
    await staff.promotions.delete.mutate({ id: withdrawn.id });
    expect((await staff.promotions.list.query({ limit: 1 })).items).toMatchObject([
      { code: "SOON", percent: "5.00", end: "2031-05-11" },
    ]);
    const one = [[tea, 1]];
    // biome-ignore format: lines, other keys, and the refusal
    const cases = [
      [one, {}, "409 insufficient_funds"],
      [[[tea, 6], [tea, 5]], bank, "409 out_of_stock", "items.1.quantity: out_of_stock"],
      [[[tea, 1], [euros, 1]], bank, INVALID, "items.1.productId: mixed_currencies"],
      [[[{ id: randomUUID() }, 1]], bank, INVALID, "items.0.productId: not_found"],
      [[], bank, INVALID, "items: too_small"],
      [Array(51).fill([tea, 1]), bank, INVALID, "items: too_big"],
      [[[tea, 0]], bank, INVALID, "items.0.quantity: too_small"],
      [one, { total: "0.01" }, INVALID, "total: unrecognized_keys"],
      [one, { type: "cash" }, INVALID, "payment.type: invalid_union"],
      [one, { shipping: { ...shipping, country: "ZZ" } }, INVALID, "shipping.country: invalid_format"],
      ...["PAST", "SOON", "WITHDRAWN"].map((discountCode) => [one, { discountCode }, INVALID, "discountCode: not_found"]),
    ];
    for (const [lines, more, ...expected] of cases)
      expect(await refusal(buyer.buy(lines, more))).toEqual(expected);
    expect([await stockOf(tea), await buyer.balance(), (await buyer.orders.list.query()).total]).toEqual([
      10,
      "10.74",
      0,
    ]);
  });

  test("a bank transfer waits for staff, and moves one step at a time", async () => {
    const buyer = await customer();
    const { id, status, payment } = await buyer.buy([[await product(), 1]], bank);
    expect([status, payment.status]).toEqual(["pending", "unpaid"]);
    const set = (status, who = staff) => who.orders.setStatus.mutate({ id, status });
    expect(await refusal(set("confirmed", buyer))).toEqual(["403 forbidden"]);
    expect(await refusal(set("shipped"))).toEqual(["409 wrong_order_status"]);
    expect((await set("confirmed")).payment.status).toBe("paid");
    await set("shipped");
    expect(await refusal(buyer.orders.cancel.mutate({ id }))).toEqual(["409 wrong_order_status"]);
    expect((await set("delivered")).status).toBe("delivered");
    expect(await refusal(set("pending"))).toEqual(["409 wrong_order_status"]);
  });

  test("a cancelled bank transfer is owed back only if it was paid, and never through the wallet", async () => {
    const [tea, buyer] = [await product(), await customer()];
    const [unpaid, paid] = [await buyer.buy([[tea, 1]], bank), await buyer.buy([[tea, 2]], bank)];
    await staff.orders.setStatus.mutate({ id: paid.id, status: "confirmed" });
    for (const { id } of [unpaid, paid]) await buyer.orders.cancel.mutate({ id });
    const due = await staff.orders.list.query({ all: true, paymentStatus: "refundDue" });
    expect(due.items.map(({ id }) => id)).toEqual([paid.id]);
    expect((await staff.orders.confirmRefund.mutate({ id: paid.id })).payment.status).toBe("refunded");
    for (const { id } of [unpaid, paid])
      expect(await refusal(staff.orders.confirmRefund.mutate({ id }))).toEqual(["409 wrong_order_status"]);
    expect([await buyer.balance(), await stockOf(tea)]).toEqual(["0.00", 10]);
  });

  test("are the buyer's and staff's alone, and the address is stored encrypted", async () => {
    const [buyer, other] = [await customer(), await customer()];
    const { id } = await buyer.buy([[await product(), 1]], bank);
    expect(await refusal(other.orders.get.query({ id }))).toEqual(["404 not_found"]);
    expect(await refusal(other.orders.cancel.mutate({ id }))).toEqual(["404 not_found"]);
    expect(await refusal(other.orders.list.query({ all: true }))).toEqual(["403 forbidden"]);
    expect((await other.orders.list.query()).items).toEqual([]);
    expect((await staff.orders.get.query({ id })).shipping).toEqual(shipping);
    const stored = await served.db
      .selectFrom("shop_addresses")
      .selectAll()
      .where("orderId", "=", id)
      .execute();
    expect(stored).toHaveLength(1);
    expect(JSON.stringify([stored, served.logs])).not.toMatch(/Čapek|Zürich/);
  });

  test("a long page takes as many queries as a short one", async () => {
    const counts = [];
    for (const limit of [1, 100]) {
      queries.length = 0;
      await staff.orders.list.query({ all: true, limit });
      counts.push(queries.filter((text) => text.includes("shop_")).length);
    }
    expect(counts).toEqual([3, 3]);
  });
});

describe("wallets", () => {
  test("move exact amounts, one currency at a time, and show each movement", async () => {
    const [ana, ben] = [await customer("0.3"), await customer()];
    await ana.send(ben, "0.1");
    expect(await ana.send(ben, "0.2")).toEqual({ balance: "0.00", currency: "USD" });
    expect(await ben.wallet.get.query({ currency: "jpy" })).toEqual({ balance: "0", currency: "JPY" });
    const entries = async (who) =>
      (await who.wallet.entries.query({ currency: "USD" })).items.map((entry) => [
        entry.kind,
        entry.amount,
        entry.otherUserId,
      ]);
    expect(await entries(ana)).toEqual([
      ["transfer", "-0.20", ben.id],
      ["transfer", "-0.10", ben.id],
      ["credit", "0.30", null],
    ]);
    expect(await entries(ben)).toEqual([
      ["transfer", "0.20", ana.id],
      ["transfer", "0.10", ana.id],
    ]);
  });

  test("refuse what cannot be sent", async () => {
    const [ana, ben, idle] = [await customer("5"), await customer(), await customer()];
    await admin.admin.users.setActive.mutate({ id: idle.id, active: false });
    for (const [to, amount, ...expected] of [
      [ben, "5.01", "409 insufficient_funds"],
      [ben, "-1", INVALID, "amount: too_small"],
      [ben, "0.001", INVALID, "amount: too_precise"],
      [{ id: ana.id.toUpperCase() }, "1", INVALID, "toUserId: invalid_value"],
      [{ id: randomUUID() }, "1", INVALID, "toUserId: not_found"],
      [idle, "1", INVALID, "toUserId: not_found"],
    ]) {
      expect(await refusal(ana.send(to, amount))).toEqual(expected);
    }
    expect(
      await refusal(staff.wallet.credit.mutate({ userId: ana.id, amount: "1", currency: "USD" })),
    ).toEqual(["403 forbidden"]);
    expect([await ana.balance(), await ben.balance()]).toEqual(["5.00", "0.00"]);
  });
});

test("deleting an account leaves the ledger whole, and no address", async () => {
  const [tea, leaver, friend] = [await product(), await customer("100"), await customer()];
  const [shipped, waiting] = [await leaver.buy([[tea, 1]]), await leaver.buy([[tea, 2]])];
  await staff.orders.setStatus.mutate({ id: shipped.id, status: "shipped" });
  await leaver.send(friend, "5");
  const ledger = () =>
    served.db.selectFrom("shop_ledger").selectAll().orderBy("createdAt").orderBy("id").execute();
  const before = await ledger();

  await leaver.client.account.delete.mutate({ password: leaver.password });
  expect(await ledger()).toEqual([
    ...before,
    expect.objectContaining({ kind: "refund", orderId: waiting.id }),
  ]);
  expect(await staff.orders.get.query({ id: shipped.id })).toMatchObject({
    status: "shipped",
    userId: null,
    shipping: null,
    total: "10.75",
  });
  expect(await staff.orders.get.query({ id: waiting.id })).toMatchObject({
    status: "cancelled",
    shipping: null,
  });
  expect((await friend.wallet.entries.query({ currency: "USD" })).items).toMatchObject([
    { amount: "5.00", otherUserId: null },
  ]);
  expect(await faultsInBooks(served.db, { [tea.id]: 10 })).toEqual([]);
  expect(await faultsInBooks(served.db, { [tea.id]: 11 })).toHaveLength(1);
});

test("REST serves the shop", async () => {
  const [tea, buyer] = [await product({ currency: "AUD", tags: ["rest"] }), await customer("20", "AUD")];
  const rest = (path, method = "GET", body = undefined) =>
    fetch(`${served.url}/api/v1/shop${path}`, {
      method,
      headers: { ...buyer.headers, ...(body && { "content-type": "application/json" }) },
      body: body && JSON.stringify(body),
    });
  expect((await (await rest("/products?currency=aud&minPrice=9.5&limit=5&tag=rest")).json()).items).toEqual([
    tea,
  ]);
  expect((await rest("/products?minPrice=11&maxPrice=2")).status).toBe(422);
  const made = await rest("/orders", "POST", {
    items: [{ productId: tea.id, quantity: 1 }],
    shipping,
    payment: { type: "wallet" },
  });
  const { id } = await made.json();
  expect([made.status, made.headers.get("location")]).toEqual([
    201,
    expect.stringContaining(`/shop/orders/${id}`),
  ]);
  expect(await (await rest("/wallet/aud")).json()).toEqual({ balance: "9.25", currency: "AUD" });
  expect((await (await rest(`/orders/${id}/cancel`, "POST")).json()).status).toBe("cancelled");
});
