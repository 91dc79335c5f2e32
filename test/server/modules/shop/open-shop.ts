import { createTRPCClient, httpLink } from "@trpc/client";
import { shop } from "mortise/modules";
import { createApp } from "mortise/server";
import { failure, serveForFile } from "../../../support/apps.js";

export const shipping = { street: "12 Rue Čapek", city: "Zürich", postalCode: "8001", country: "CH" };

/** A failure as its status and code, then each mistake as "path: code". */
export async function refusal(call) {
  const { status, code, errors = [] } = await failure(call);
  return [`${status} ${code}`, ...errors.map((error) => `${error.path}: ${error.code}`)];
}

export async function openShop(options = {}) {
  const queries = [];
  const served = await serveForFile(createApp({ modules: [shop] }), {
    ...options,
    onQuery: (text) => queries.push(text),
  });
  // The mutations of a batch run in turn, so these clients send each call by itself, and calls can race.
  const signIn = async (role) => {
    const { headers, ...rest } = await served.signIn({ role });
    return {
      ...rest,
      headers,
      client: createTRPCClient({ links: [httpLink({ url: `${served.url}/trpc`, headers })] }),
    };
  };
  const admin = (await signIn("admin")).client;
  const staff = (await signIn("editor")).client.shop;
  let skus = 0;
  return {
    served,
    queries,
    admin,
    staff,
    product: (fields = {}) =>
      staff.products.create.mutate({
        sku: `sku-${++skus}`,
        name: "Tea",
        price: "10",
        currency: "USD",
        stock: 10,
        ...fields,
      }),
    stockOf: async ({ id }) => (await staff.products.get.query({ id })).stock,
    async customer(amount = undefined, currency = "USD") {
      const signedIn = await signIn("user");
      const { id } = signedIn.user;
      const { orders, wallet } = signedIn.client.shop;
      if (amount) await admin.shop.wallet.credit.mutate({ userId: id, amount, currency });
      return {
        ...signedIn,
        id,
        orders,
        wallet,
        balance: async () => (await wallet.get.query({ currency })).balance,
        send: (to, amount) => wallet.transfer.mutate({ toUserId: to.id, amount, currency }),
        buy: (lines, { type = "wallet", ...more } = {}) =>
          orders.create.mutate({
            items: lines.map(([product, quantity]) => ({ productId: product.id, quantity })),
            shipping,
            payment: { type },
            ...more,
          }),
      };
    },
  };
}
