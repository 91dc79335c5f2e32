import { counter, createApp, defineModule, histogram } from "mortise/server";
import { expect, test } from "vitest";
import { serveForFile } from "../../../support/apps.js";
import { METRICS_TOKEN, scrape } from "../../../support/metrics.js";

const orders = counter({ name: "orders_total", help: "Orders\nplaced.", labels: ["plan"] });
const refunds = counter({ name: "refunds_total", help: "Refunds." });
const sizes = histogram({ name: "cart_items", help: "Items in a cart.", buckets: [0, 5] });
const served = await serveForFile(
  createApp({ modules: [defineModule({ name: "shop", background: [refunds] })] }),
  {
    env: { METRICS__TOKEN: METRICS_TOKEN },
  },
);

test("an app's counters and histograms are in /metrics", async () => {
  for (const plan of ["pro", "pro", 'a"b\n']) (await served.use(orders)).add(2, { plan });
  for (const size of [0, 5, 6]) (await served.use(sizes)).observe(size);
  expect(await scrape(served.url)).toMatchObject({
    'orders_total{plan="pro"}': 4,
    'orders_total{plan="a\\"b\\n"}': 2,
    refunds_total: 0,
    'cart_items_bucket{le="0"}': 1,
    'cart_items_bucket{le="5"}': 2,
    'cart_items_bucket{le="+Inf"}': 3,
    cart_items_sum: 11,
    cart_items_count: 3,
  });
  const reply = await fetch(`${served.url}/metrics`, {
    headers: { authorization: `Bearer ${METRICS_TOKEN}` },
  });
  expect(await reply.text()).toContain("# HELP orders_total Orders\\nplaced.\n# TYPE orders_total counter\n");
});

test("series past the limit are counted together, with one warning", async () => {
  const visits = await served.use(counter({ name: "visits_total", help: "Visits.", labels: ["user"] }));
  for (let user = 0; user < 1500; user++) visits.add(1, { user });
  const samples = await scrape(served.url);
  expect(Object.keys(samples).filter((name) => name.startsWith("visits_total"))).toHaveLength(1001);
  expect(samples['visits_total{overflow="true"}']).toBe(500);
  expect(served.logs.filter(({ metric }) => metric === "visits_total")).toHaveLength(1);
});

test.each([
  [/cannot name/, () => counter({ name: "my orders", help: "" })],
  [/cannot name/, () => counter({ name: "mortise_calls_total", help: "" })],
  [/the label "le"/, () => histogram({ name: "a", help: "", labels: ["le"] })],
  [/rising order/, () => histogram({ name: "a", help: "", buckets: [2, 1] })],
  [/Two metrics/, () => served.use(counter({ name: "refunds_total", help: "" }))],
  [/at least 0/, async () => (await served.use(refunds)).add(-1)],
  [/finite/, async () => (await served.use(sizes)).observe(Number.NaN)],
])("a mistake is named: %s", async (message, make) => {
  await expect(async () => make()).rejects.toThrow(message);
});
