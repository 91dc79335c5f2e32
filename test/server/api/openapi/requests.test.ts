import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import fc from "fast-check";
import { createBundledApp } from "mortise/modules";
import { expect, test } from "vitest";
import { serveForFile } from "../../../support/apps.js";
import { valuesOf } from "./arbitraries.js";

const RUNS = 8;
// These hash a password on each call.
const SLOW_RUNS = 3;

const served = await serveForFile(createBundledApp());
const document = await (await fetch(`${served.url}/openapi.json`)).json();
const ajv = addFormats(new Ajv2020({ strict: false }))
  .addFormat("password", true)
  .addFormat("decimal", true);
ajv.addSchema({ components: document.components }, "api");

const operations = Object.entries(document.paths)
  .flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({ path, method, ...operation })),
  )
  // Records are made first and deleted last, so that the calls between find some.
  .sort((a, b) => rank(a) - rank(b));

function rank({ method, path }) {
  return method === "delete" ? 3 : path.includes("{") ? 2 : Number(method !== "post");
}

function requestsOf(operation, ids: string[]) {
  const valuesFor = (schema, required) => {
    const wrong = { arbitrary: fc.jsonValue({ maxDepth: 2 }), weight: 1 };
    const values = fc.oneof({ arbitrary: valuesOf(schema, document, ids), weight: 12 }, wrong);
    return required ? values : fc.option(values, { nil: undefined, freq: 2 });
  };
  const parameters = (operation.parameters ?? []).filter((parameter) => !parameter.$ref);
  const [type, media] = Object.entries(operation.requestBody?.content ?? {})[0] ?? [];
  return fc
    .tuple(
      media ? valuesFor(media.schema, operation.requestBody.required) : fc.constant(undefined),
      ...parameters.map(({ schema, content, required }) =>
        valuesFor(schema ?? content["application/json"].schema, required),
      ),
    )
    .map(([body, ...values]) => ({
      ...encode(operation.path, parameters, values),
      ...encodeBody(type, body),
    }));
}

const asText = (value) => (typeof value === "string" ? value.toWellFormed() : JSON.stringify(value));

function encode(template: string, parameters, values) {
  let path = template;
  const query = new URLSearchParams();
  for (const [index, { name, in: place, content }] of parameters.entries()) {
    const value = values[index];
    // A prefix on dots keeps fetch from resolving them to another path.
    if (place === "path")
      path = path.replace(`{${name}}`, encodeURIComponent(asText(value)).replace(/^\.*$/, "x$&"));
    else if (value !== undefined)
      for (const item of content ? [value] : [value].flat()) query.append(name, asText(item));
  }
  return { url: `${served.url}${path}?${query}` };
}

function encodeBody(type: string, value) {
  if (type === "application/x-www-form-urlencoded")
    return {
      body: new URLSearchParams(Object.entries(value ?? {}).map(([key, item]) => [key, asText(item)])),
    };
  if (type !== "multipart/form-data") return { body: JSON.stringify(value), type: "application/json" };
  const body = new FormData();
  for (const [key, field] of Object.entries(value ?? {}))
    for (const item of [field].flat()) body.append(key, item instanceof File ? item : asText(item));
  return { body };
}

async function checkReply(operation, reply: Response) {
  const text = await reply.text();
  expect(reply.status, text).toBeLessThan(500);
  const declared = operation.responses[reply.status] ?? (reply.ok ? undefined : operation.responses.default);
  expect(declared, `The status ${reply.status} is declared`).toBeDefined();
  if (!declared.content) return void expect(text).toBe("");
  const media = declared.content[reply.headers.get("content-type")?.split(";")[0]] ?? declared.content["*/*"];
  expect(media, `The reply's type is declared: ${text}`).toBeDefined();
  if (declared.content["*/*"]) return;
  const fits = ajv.compile(JSON.parse(JSON.stringify(media.schema).replaceAll('"#/', '"api#/')));
  const body = JSON.parse(text);
  expect(fits(body), `${text}: ${ajv.errorsText(fits.errors)}`).toBe(true);
  return body;
}

test("requests made from the document get no 500, and replies that match it", {
  timeout: 180_000,
}, async () => {
  let caller = await served.signIn({ role: "admin" });
  const other = await served.signIn();
  const made = new Map<string, string[]>();
  const succeeded = new Set<string>();
  for (const operation of operations) {
    const [tag] = operation.tags;
    if (!made.has(tag)) made.set(tag, [other.user.id]);
    const requests = requestsOf(operation, [...made.get(tag)]);
    const property = fc.asyncProperty(requests, async ({ url, body, type }) => {
      const headers = { ...caller.headers, ...(type && { "content-type": type }) };
      const reply = await fetch(url, { method: operation.method.toUpperCase(), headers, body });
      const output = await checkReply(operation, reply);
      if (reply.ok) succeeded.add(operation.operationId);
      if (reply.status === 201 && output?.id) made.get(tag).push(output.id);
      if (output?.code === "invalid_token" && operation.security.length > 0)
        caller = await served.signIn({ role: "admin" });
    });
    const numRuns = /assword/.test(JSON.stringify(operation.requestBody ?? {})) ? SLOW_RUNS : RUNS;
    await fc.assert(property, { seed: 20, numRuns, endOnFailure: true }).catch((error) => {
      throw new Error(`${operation.operationId}: ${error.message}`, { cause: error.cause });
    });
  }
  // Otherwise it would show only that refusals are well formed.
  expect(succeeded.size).toBeGreaterThan(operations.length / 3);
  expect([...succeeded]).toEqual(expect.arrayContaining(["tasks.create", "tasks.update", "tasks.delete"]));
});
