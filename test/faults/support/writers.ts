import { createHash, randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { eventually, fileForm, PASSWORD, rest, signIn, succeed } from "./servers.js";

const WRITERS = 6;
const STOCK = 100_000;
const CREDIT = 100_000_000;
const PRICE = 250;
const SHIPPING = { street: "1 Quay Street", city: "Galway", postalCode: "H91", country: "IE" };

const euros = (cents: number) => (cents / 100).toFixed(2);
const cents = (amount: string) => Math.round(Number(amount) * 100);
const sha256 = (bytes: string | Buffer) => createHash("sha256").update(bytes).digest("hex");

// biome-ignore lint/suspicious/noExplicitAny: rows of any query.
type Ask = (sql: string) => Promise<any[]>;

async function openShop(url: string) {
  const admin = await signIn(url);
  const product = { sku: "NAIL", name: "Nail", price: euros(PRICE), currency: "EUR", stock: STOCK };
  const { id: productId } = await succeed(url, "POST /shop/products", admin, product);
  const buyers = [];
  for (const email of ["ann@example.com", "bob@example.com"]) {
    const { id } = await succeed(url, "POST /auth/register", {}, { email, password: PASSWORD });
    await succeed(url, "POST /shop/credits", admin, { userId: id, amount: euros(CREDIT), currency: "EUR" });
    buyers.push({
      id,
      balance: CREDIT,
      headers: await signIn(url, { identifier: email, password: PASSWORD }),
    });
  }
  return { productId, buyers };
}

/**
 * Clients that write tasks, orders, transfers and files without a pause. Each sends a write again, with the same
 * Idempotency-Key, until it is acknowledged. Any answer but success or "try again" fails the test.
 */
export async function startWriters(url: string) {
  const { productId, buyers } = await openShop(url);
  const acknowledged = { tasks: [], orders: [], transfers: [], files: [] };
  const counts = { writes: 0, retries: 0, sold: 0 };
  const progress: number[] = Array(WRITERS).fill(0);
  let state: "writing" | "finishing" | "abandoned" = "writing";
  let failure: unknown;
  onTestFinished(() => {
    state = "abandoned";
  });

  async function write(route: string, buyer, input: unknown) {
    const headers = { ...buyer.headers, "idempotency-key": randomUUID() };
    while (state !== "abandoned") {
      const reply = await rest(url, route, headers, input).catch((error) => {
        // The connection failed. A server that never answers is a fault.
        if (!(error instanceof TypeError)) throw error;
      });
      // A server that lost the answer to its commit may find the stored reply by itself.
      if (reply?.headers.has("idempotent-replayed")) counts.retries++;
      if (reply && reply.status < 300) return reply.body;
      if (reply) expect([502, 503], `${route}: ${JSON.stringify(reply.body)}`).toContain(reply.status);
      if (reply?.body.code === "unavailable") expect(reply.headers.get("retry-after")).toMatch(/^\d+$/);
      counts.retries++;
      await sleep(50);
    }
    throw new Error("The test ended with a write unacknowledged.");
  }

  const kinds = [
    async (n: number, buyer) => {
      acknowledged.tasks.push((await write("POST /tasks", buyer, { title: `Task ${n}` })).id);
    },
    async (n: number, buyer) => {
      const quantity = 1 + (n % 3);
      const order = { items: [{ productId, quantity }], shipping: SHIPPING, payment: { type: "wallet" } };
      const { id, total } = await write("POST /shop/orders", buyer, order);
      acknowledged.orders.push(id);
      buyer.balance -= cents(total);
      counts.sold += quantity;
    },
    // No two transfers are of the same amount, which tells them apart in the ledger.
    async (n: number, buyer) => {
      const other = buyers.find((candidate) => candidate !== buyer);
      await write("POST /shop/transfers", buyer, { toUserId: other.id, amount: euros(n), currency: "EUR" });
      acknowledged.transfers.push(n);
      buyer.balance -= n;
      other.balance += n;
    },
    async (n: number, buyer) => {
      const text = `File ${n}\n`.repeat(2000);
      const { items } = await write("POST /files", buyer, fileForm(text));
      acknowledged.files.push({ id: items[0].id, sha256: sha256(text) });
    },
  ];

  const writing = progress.map(async (_, writer) => {
    try {
      while (state === "writing") {
        await kinds[(writer + progress[writer]) % kinds.length](++counts.writes, buyers[writer % 2]);
        progress[writer]++;
      }
    } catch (error) {
      failure ??= error;
    }
  });

  return {
    counts,
    /** Waits until every writer has had each kind of write acknowledged, from now. */
    async goOn() {
      const goals = progress.map((done) => done + kinds.length + 1);
      await eventually(
        () => Boolean(failure) || progress.every((done, writer) => done >= goals[writer]),
      ).toBe(true);
      if (failure) throw failure;
    },
    async finish() {
      state = "finishing";
      await Promise.all(writing);
      if (failure) throw failure;
    },
    /** Checks that the database and the uploads hold what was acknowledged, once, and nothing else. */
    async audit(ask: Ask, dataDir: string) {
      const ids = async (table: string) => (await ask(`select id from ${table}`)).map(({ id }) => id).sort();
      expect(await ids("tasks")).toEqual(acknowledged.tasks.toSorted());
      expect(await ids("shop_orders")).toEqual(acknowledged.orders.toSorted());
      expect(await ids("files")).toEqual(acknowledged.files.map(({ id }) => id).sort());
      const transfers = await ask("select amount from shop_ledger where kind = 'transfer' order by amount");
      expect(transfers.map(({ amount }) => cents(amount))).toEqual(
        acknowledged.transfers.toSorted((a, b) => a - b),
      );

      expect(
        await ask(
          "select stock, (select sum(quantity)::int from shop_order_items) as sold from shop_products",
        ),
      ).toEqual([{ stock: STOCK - counts.sold, sold: counts.sold }]);
      for (const { id, balance } of buyers) {
        const [wallet] = await ask(`
          select balance, (
            select sum(case when "toWalletId" = w.id then amount when "fromWalletId" = w.id then -amount end)
            from shop_ledger
          ) as ledger from shop_wallets w where "userId" = '${id}'`);
        expect([cents(wallet.balance), cents(wallet.ledger)]).toEqual([balance, balance]);
      }

      const stored = new Map(
        readdirSync(join(dataDir, "uploads"), { recursive: true, withFileTypes: true })
          .filter((entry) => entry.isFile())
          .map(({ name, parentPath }) => [name, sha256(readFileSync(join(parentPath, name)))]),
      );
      expect(acknowledged.files.filter((file) => stored.get(file.id) !== file.sha256)).toEqual([]);
      // Bytes that an interrupted upload left must be known to the sweep.
      const known = new Set([...(await ids("files")), ...(await ids("mortise_loose_uploads"))]);
      expect([...stored.keys()].filter((id) => !known.has(id))).toEqual([]);
    },
  };
}
