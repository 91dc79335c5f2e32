// What a release stores through its API, and how each piece is shown to work afterwards.
import { TOTP } from "otpauth";
import { expect } from "vitest";
import { type Api, PASSWORD, WEBHOOK_SECRET } from "./api.js";

const BYTES = Uint8Array.from({ length: 70_000 }, (_, index) => index % 251);
const SHIPPING = { street: "12 Rue Čapek", city: "Zürich", postalCode: "8001", country: "CH" };

const register = (api: Api, name: string) =>
  api.anonymous.auth.register.mutate({ email: `${name}@example.com`, password: PASSWORD, username: name });

const createTaskOnce = (client, title = "Only once") =>
  client.tasks.create.mutate({ title }, { context: { idempotencyKey: "once" } });

async function fillAccounts(api: Api, admin) {
  const login = await fetch(`${api.url}/trpc/auth.login`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ identifier: "ann", password: PASSWORD }),
  });
  const cookie = login.headers.getSetCookie()[0].split(";")[0];

  const replaced = await api.signIn("ann");
  let refreshed = replaced;
  for (let turn = 0; turn < 2; turn++)
    refreshed = await api.client().auth.refresh.mutate({ refreshToken: refreshed.refreshToken });

  const loggedOut = await api.signIn("ann");
  await api.bearer(loggedOut).auth.logout.mutate();

  await register(api, "tom");
  const { secondFactor } = api.bearer(await api.signIn("tom")).account;
  const { secret: totpSecret } = await secondFactor.enrol.mutate({ password: PASSWORD });
  const { recoveryCodes } = await secondFactor.confirm.mutate({
    code: new TOTP({ secret: totpSecret }).generate(),
  });

  const startOidc = () => api.anonymous.auth.outside.start.mutate({ provider: "acme" });
  const olga = await api.bearer(await api.finishOidc(await startOidc())).account.me.query();

  await admin.admin.users.invite.mutate({ email: "ivy@example.com", role: "editor" });
  const invitation = await api.mailedToken("ivy", "accept-invitation");
  const oidcFlow = await startOidc();
  return { cookie, replaced, refreshed, loggedOut, totpSecret, recoveryCodes, olga, invitation, oidcFlow };
}

async function fillModules(api: Api, admin, ann, annId: string) {
  const changes = ann.tasks.onChange.subscribe(undefined);
  await changes.next();
  await ann.tasks.create.mutate({ title: "Grüße, 世界 🌍", description: 'A "quote", a \\ and a\nline' });
  const { id: lastEventId } = (await changes.next()).value;
  await changes.return();
  const task = await createTaskOnce(ann);

  const post = await ann.posts.create.mutate({
    title: "Rivers",
    content: "Swimming before dawn",
    tags: ["water", "朝"],
    status: "published",
  });
  await admin.posts.like.mutate({ id: post.id });
  await admin.posts.comments.create.mutate({ postId: post.id, content: "Cold!" });
  const draft = await ann.posts.create.mutate({ title: "Regret", content: "Never mind" });
  await ann.posts.delete.mutate({ id: draft.id });

  const { categories, products, promotions, wallet } = admin.shop;
  const parent = await categories.create.mutate({ name: "Tools" });
  const { slug: category } = await categories.create.mutate({ name: "Saws", parentId: parent.id });
  const product = await products.create.mutate({
    sku: "saw-1",
    name: "Saw",
    price: "19.99",
    currency: "EUR",
    stock: 9,
    category,
  });
  await promotions.create.mutate({ code: "SPRING", percent: "15", start: "2020-01-01", end: "2999-01-01" });
  await wallet.credit.mutate({ userId: annId, amount: "100.00", currency: "EUR" });
  const order = await ann.shop.orders.create.mutate({
    items: [{ productId: product.id, quantity: 3 }],
    shipping: SHIPPING,
    discountCode: "SPRING",
    payment: { type: "wallet" },
  });

  const {
    items: [file],
  } = await ann.files.upload.mutate(api.toFormData({ file: [new File([BYTES], "données.bin")] }));

  const extractor = await ann.extractors.create.mutate({
    name: "Orders",
    spec: { fields: { id: { jq: ".id" } } },
    signature: { header: "X-Signature", secret: WEBHOOK_SECRET },
    deliveryId: { jq: ".id" },
  });
  const delivery = await api.deliver(extractor.webhookUrl, "first");
  return { lastEventId, task, post, order, file, extractor, delivery };
}

/** Needs a server whose admin is root@example.com, and which runs its jobs. */
export async function fill(api: Api) {
  const { id } = await register(api, "ann");
  const [adminTokens, tokens] = [await api.signIn("root"), await api.signIn("ann")];
  const [admin, ann] = [api.bearer(adminTokens), api.bearer(tokens)];
  const { key: apiKey } = await ann.apiKeys.create.mutate({ name: "Reader", scopes: ["tasks:read"] });
  return { tokens, apiKey, ...(await fillAccounts(api, admin)), ...(await fillModules(api, admin, ann, id)) };
}

export type Stored = Awaited<ReturnType<typeof fill>>;

/** Needs a server that runs no jobs. */
export const leaveJobWaiting = (api: Api) =>
  api.anonymous.auth.forgotPassword.mutate({ email: "ann@example.com" });

/** The replies of queries over all that was stored. */
export async function read(api: Api, { tokens, post, extractor, delivery }: Stored) {
  const ann = api.bearer(tokens);
  return {
    me: await ann.account.me.query(),
    tasks: await ann.tasks.list.query(),
    search: await ann.posts.list.query({ q: "swim" }),
    deleted: await ann.posts.list.query({ deleted: true }),
    comments: await ann.posts.comments.list.query({ postId: post.id }),
    categories: await ann.shop.categories.tree.query(),
    products: await ann.shop.products.list.query(),
    orders: await ann.shop.orders.list.query(),
    ledger: await ann.shop.wallet.entries.query({ currency: "EUR" }),
    files: await ann.files.list.query(),
    extractor: await ann.extractors.get.query({ id: extractor.id }),
    record: await ann.extractors.records.get.query({ id: delivery.id }),
    signingKeys: await (await fetch(`${api.url}/.well-known/jwks.json`)).json(),
  };
}

/** Each uses what was stored, and may change it. They run in this order. */
export const USES: Record<string, (api: Api, stored: Stored) => Promise<void>> = {
  async "passwords and the signing key"(api) {
    expect(await api.bearer(await api.signIn("ann")).account.me.query()).toMatchObject({ username: "ann" });
  },
  async sessions(api, { cookie, loggedOut }) {
    expect(await api.client({ cookie }).account.me.query()).toMatchObject({ username: "ann" });
    await expect(api.bearer(loggedOut).account.me.query()).rejects.toMatchObject({
      data: { httpStatus: 401 },
    });
  },
  async "refresh tokens"(api, { replaced, refreshed }) {
    const refresh = ({ refreshToken }) => api.client().auth.refresh.mutate({ refreshToken });
    const next = await refresh(refreshed);
    expect(await api.bearer(next).account.me.query()).toMatchObject({ username: "ann" });
    // Only its signature shows that a replaced token is genuine, and so that the session must end.
    await expect(refresh(replaced)).rejects.toMatchObject({ data: { httpStatus: 401 } });
    await expect(refresh(next)).rejects.toMatchObject({ data: { httpStatus: 401 } });
  },
  async "API keys"(api, { apiKey, task }) {
    const { tasks } = api.client({ "x-api-key": apiKey });
    expect(await tasks.get.query({ id: task.id })).toMatchObject(task);
    expect(await api.refusal(tasks.delete.mutate({ id: task.id }))).toBe("forbidden");
  },
  async "second factors"(api, { totpSecret, recoveryCodes }) {
    expect(await api.refusal(api.signIn("tom"))).toBe("second_factor_required");
    // The next step's code, since the present one may be the code that confirmed the factor.
    const code = new TOTP({ secret: totpSecret }).generate({ timestamp: Date.now() + 30_000 });
    for (const each of [code, recoveryCodes[0]])
      expect(await api.signIn("tom", each)).toHaveProperty("accessToken");
  },
  async "linked identities, and a sign-in that was under way"(api, { oidcFlow, olga }) {
    expect(await api.bearer(await api.finishOidc(oidcFlow)).account.me.query()).toMatchObject(olga);
  },
  async "mailed links"(api, { invitation }) {
    const ivy = await api.anonymous.auth.acceptInvitation.mutate({ token: invitation, password: PASSWORD });
    expect(ivy).toMatchObject({ email: "ivy@example.com", role: "editor" });
  },
  async "idempotency keys"(api, { tokens, task }) {
    expect(await createTaskOnce(api.bearer(tokens))).toMatchObject(task);
    expect(await api.refusal(createTaskOnce(api.bearer(tokens), "Another"))).toBe("idempotency_key_reused");
  },
  async "a stream's place"(api, { tokens, lastEventId, task }) {
    const changes = api.bearer(tokens).tasks.onChange.subscribe({ lastEventId });
    const { value } = await changes.next();
    await changes.return();
    expect(value.data).toMatchObject({ type: "created", task });
  },
  async files(api, { tokens, file }) {
    const headers = { authorization: `Bearer ${tokens.accessToken}` };
    const reply = await fetch(`${api.url}/api/v1/files/${file.id}/content`, { headers });
    expect(Buffer.from(await reply.arrayBuffer()).equals(BYTES)).toBe(true);
  },
  async "orders and wallets"(api, { tokens, order }) {
    const { orders, wallet } = api.bearer(tokens).shop;
    expect(await orders.cancel.mutate({ id: order.id })).toMatchObject({ shipping: SHIPPING });
    expect(await wallet.get.query({ currency: "EUR" })).toMatchObject({ balance: "100.00" });
  },
  async webhooks(api, { extractor: { webhookUrl }, delivery }) {
    expect(await api.deliver(webhookUrl, "first")).toMatchObject({ id: delivery.id, duplicate: true });
    expect(await api.deliver(webhookUrl, "second")).toMatchObject({ status: "ok", duplicate: false });
    expect(await api.deliver(webhookUrl, "third", "another secret")).toMatchObject({ status: 401 });
  },
  async "waiting jobs"(api) {
    const token = await api.mailedToken("ann", "reset-password");
    await api.anonymous.auth.resetPassword.mutate({ token, newPassword: `${PASSWORD}, changed` });
    expect(await api.refusal(api.signIn("ann"))).toBe("invalid_credentials");
  },
};
