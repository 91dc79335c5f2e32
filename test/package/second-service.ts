// A service that knows the API only from its generated package. generated-client.package.ts compiles and runs it.
import assert from "node:assert/strict";
import {
  createClient,
  memoryTokenStore,
  messagesByField,
  problemOf,
  type Task,
  type TasksCreateInput,
  toFormData,
} from "@acme/api";
import { safe, TRPCClientError } from "@trpc/client";

const url = process.argv[2] as string;
const tokenStore = memoryTokenStore();
const traces = new Set<string | null>();
const user = createClient({
  url,
  tokenStore,
  headers: () => ({ "x-trace": "on" }),
  fetch(address, init) {
    traces.add(new Headers(init?.headers).get("x-trace"));
    return fetch(address, init);
  },
});

const [email, password] = ["ann@example.com", "a long and unusual phrase"];
await user.auth.register.mutate({ email, password });
const [, refusal] = await safe(user.auth.token.mutate({ identifier: email, password: "not the password" }));
assert.ok(refusal instanceof TRPCClientError);
assert.equal(problemOf(refusal)?.code, "invalid_credentials");
assert.ok(problemOf(refusal)?.code !== "second_factor_required");
const { accessToken } = await user.auth.token.mutate({ identifier: email, password });
assert.equal((await tokenStore.get())?.accessToken, accessToken);

const { key } = await user.apiKeys.create.mutate({ name: "Service", scopes: ["tasks:read", "tasks:write"] });
const service = createClient({ url, apiKey: key });

const [, invalid] = await safe(service.tasks.create.mutate({ title: "" }));
assert.ok(invalid);
assert.deepEqual(messagesByField(problemOf(invalid)), { title: ["Must not be empty"] });
// @ts-expect-error Only signing in declares this code.
assert.ok(problemOf(invalid)?.code !== "second_factor_required");
// @ts-expect-error No such status.
await assert.rejects(service.tasks.create.mutate({ title: "x", status: "later" }));

const input: TasksCreateInput = { title: "Water the plants" };
const create = (): Promise<Task> =>
  service.tasks.create.mutate(input, { context: { idempotencyKey: "once" } });
const changes = user.tasks.onChange.subscribe(undefined);
// The first message says that the stream is live.
await changes.next();
const task = await create();
assert.deepEqual(await create(), task);
assert.deepEqual((await user.tasks.list.query()).items, [task]);
for await (const { data } of changes) {
  assert.deepEqual(data, { type: "created", task });
  break;
}

const { items } = await user.files.upload.mutate(toFormData({ file: [new File(["Hello"], "hello.txt")] }));
assert.deepEqual([items[0]?.name, items[0]?.size], ["hello.txt", 5]);

await user.auth.logout.mutate();
assert.equal(await tokenStore.get(), null);
assert.deepEqual([...traces], ["on"]);
console.log("Served.");
