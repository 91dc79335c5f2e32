// Five fields from an order, said in each language.

const CATEGORIES = ["premium", "standard", "budget"];

/** The same order for the same number, with two to five items. */
export function makeOrder(number) {
  return {
    id: `A-${100_000 + number}`,
    createdAt: new Date(Date.UTC(2025, 0, 1) + number * 60_000).toISOString(),
    status: number % 7 === 0 ? "refunded" : "paid",
    customer: {
      name: `Customer ${number % 977}`,
      contact: { email: `Buyer${number % 977}@Example.com`, phone: `+1555${1_000_000 + (number % 977)}` },
    },
    items: Array.from({ length: 2 + (number % 4) }, (_, at) => ({
      sku: `SKU-${(number * 7 + at) % 500}`,
      category: CATEGORIES[at % 3],
      price: 5 + ((number + at * 13) % 400) / 4,
      quantity: 1 + (at % 3),
    })),
  };
}

export const JQ = `{
  order_id: .id,
  customer_email: (.customer.contact.email | ascii_downcase),
  premium_total: ([.items[] | select(.category == "premium") | .price] | add),
  item_count: (.items | length),
  order_label: ("ORDER-" + .id)
}`;

export const JSONATA = `{
  "order_id": id,
  "customer_email": $lowercase(customer.contact.email),
  "premium_total": $sum(items[category = "premium"].price),
  "item_count": $count(items),
  "order_label": "ORDER-" & id
}`;

/** The selections alone, for a peer that lacks builtins. `finish` does the rest by hand, in its favour. */
export const SELECTIONS = {
  jq: `{
    id: .id,
    email: .customer.contact.email,
    prices: [.items[] | select(.category == "premium") | .price],
    items: .items
  }`.replace(/\s+/g, " "),
  finish: ({ id, email, prices, items }) => ({
    order_id: id,
    customer_email: email.toLowerCase(),
    premium_total: prices.reduce((total, price) => total + price, 0),
    item_count: items.length,
    order_label: `ORDER-${id}`,
  }),
};

export const SPEC = {
  fields: {
    order_id: { jq: ".id", schema: { type: "string" } },
    customer_email: { jq: ".customer.contact.email", transform: ["lower"], schema: { type: "string" } },
    premium_total: {
      jq: '.items[] | select(.category == "premium") | .price',
      many: true,
      transform: ["sum"],
      schema: { type: "number" },
    },
    item_count: { jq: ".items", transform: ["length"], schema: { type: "integer" } },
    order_label: { jq: '"ORDER-" + .id', schema: { type: "string" } },
  },
};

export function byHand(order) {
  let total = 0;
  for (const item of order.items) if (item.category === "premium") total += item.price;
  return {
    order_id: order.id,
    customer_email: order.customer.contact.email.toLowerCase(),
    premium_total: total,
    item_count: order.items.length,
    order_label: `ORDER-${order.id}`,
  };
}
