// Compares the OpenAPI document of the `realworld` template with RealWorld's own, operation by operation.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse } from "yaml";

const ROOT = join(import.meta.dirname, "../..");

/** `node` with each `$ref` replaced by what it names. */
function resolved(document, node) {
  if (typeof node !== "object" || node === null) return node;
  if (Array.isArray(node)) return node.map((item) => resolved(document, item));
  if (node.$ref) {
    const [, ...path] = node.$ref.split("/");
    return resolved(
      document,
      path.reduce((holder, key) => holder[key], document),
    );
  }
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, resolved(document, value)]));
}

/** The types, keys and required keys of a schema. The template's limits on length are its own. */
function shapeOf({ type, format, items, properties, required = [] }) {
  if (items) return [shapeOf(items)];
  if (!properties) return format === "date-time" ? format : type;
  const entries = Object.entries(properties);
  return Object.fromEntries(
    entries.map(([key, schema]) => [required.includes(key) ? key : `${key}?`, shapeOf(schema)]),
  );
}

function bodyOf(message) {
  const schema = message?.content?.["application/json"]?.schema;
  return schema && shapeOf(schema);
}

/** What a client relies on. `failures` are the statuses of failure to look at. */
function termsOf(document, { parameters = [], requestBody, responses, security = [] }, failures) {
  const inUrl = parameters.filter((parameter) => parameter.in !== "header");
  const isOpen = security.length === 0 || security.some((way) => Object.keys(way).length === 0);
  const { description, ...token } = document.components.securitySchemes.Token ?? {};
  return {
    parameters: Object.fromEntries(
      inUrl.map(({ name, in: place, required = false, schema }) => [
        name,
        [place, required, schema.type, schema.default, place === "query" && schema.minimum],
      ]),
    ),
    request: [requestBody?.required, bodyOf(requestBody)],
    success: Object.entries(responses).flatMap(([status, reply]) =>
      status < 300 ? [status, bodyOf(reply)] : [],
    ),
    failures: failures.map((status) => bodyOf(responses[status] ?? responses.default)),
    security: isOpen ? "open" : security.some((way) => "Token" in way) && token,
  };
}

export default function run(folder) {
  const theirs = parse(readFileSync(join(folder, "realworld-openapi.yml"), "utf8"));
  const command = ["dist/server/cli/main.js", "openapi", "--app", "templates/realworld/app.ts"];
  const ours = JSON.parse(execFileSync(process.execPath, command, { cwd: ROOT, maxBuffer: 2 ** 24 }));
  const operations = Object.entries(resolved(theirs, theirs.paths)).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
  const failures = operations.flatMap(({ path, method, operation }) => {
    const name = `${method.toUpperCase()} ${path}`;
    const own = resolved(ours, ours.paths[`/api${path}`]?.[method]);
    if (!own) return `${name}: is missing`;
    const statuses = Object.keys(operation.responses).filter(
      (status) => status >= 400 && bodyOf(operation.responses[status]),
    );
    const [expected, actual] = [termsOf(theirs, operation, statuses), termsOf(ours, own, statuses)];
    const differences = Object.keys(expected)
      .filter((term) => !isDeepStrictEqual(expected[term], actual[term]))
      .map(
        (term) => `${term}: expected ${JSON.stringify(expected[term])}, got ${JSON.stringify(actual[term])}`,
      );
    if (operation.responses[401] && !own.responses[401]) differences.push("401 is not listed");
    return differences.length > 0 ? `${name}: ${differences.join("; ")}` : [];
  });
  const total = operations.length;
  return { passed: total - failures.length, total, required: total, failures };
}
