import type { z } from "zod";
import { StartupError } from "../../platform/startup-error.js";
import { fieldsOf } from "../schema/input-fields.js";
import { asSent } from "../schema/serializable.js";
import type { Operation } from "./app-model.js";
import { baseOf } from "./rest-options.js";
import type { Endpoint, Parameter, RestRoute } from "./route.js";

/** The query key that holds an input which is not an object. */
export const WHOLE_INPUT = "input";

export const PLACEHOLDER = /\{(\w+)\}/g;
const PATH = /^(\/([\w.~:@-]+|\{\w+\}))+$/;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export function placeholdersIn(path: string): string[] {
  return [...path.matchAll(PLACEHOLDER)].map(([, key]) => key as string);
}

/** The same for all paths that match the same requests, whatever they call their placeholders. */
export function patternOf(path: string): string {
  return path.replace(PLACEHOLDER, "{}");
}

function parametersOf({ path, query = [], headers = {}, cookies = {} }: RestRoute): Parameter[] {
  return [
    ...placeholdersIn(path).map((key) => ({ key, in: "path" as const, name: key })),
    ...query.map((key) => ({ key, in: "query" as const, name: key })),
    ...Object.entries(headers).map(([key, name]) => ({
      key,
      in: "header" as const,
      name: name.toLowerCase(),
    })),
    ...Object.entries(cookies).map(([key, name]) => ({ key, in: "cookie" as const, name })),
  ];
}

interface Declared extends Operation {
  input: z.ZodType | undefined;
  output: z.ZodType;
  streams?: boolean;
}

function faultOf({ type, input, output, streams }: Declared, route: RestRoute): string | undefined {
  if (type === "mutation" && route.method === "GET")
    return "is GET, which a link or a cache may repeat. A mutation needs another method";
  if (!PATH.test(route.path)) return `has the path "${route.path}". Write it as /things/{id}`;
  if (!Number.isInteger(route.version ?? 1) || (route.version ?? 1) < 1)
    return "needs a whole number from 1 as its version";
  if (streams && (route.location || route.status === 204))
    return "streams its output, so it can have neither a location nor the status 204";
  const parameters = parametersOf(route);
  const known = parameters.length > 0 ? fieldsOf(input)?.known : undefined;
  for (const [index, { key, name, in: place }] of parameters.entries()) {
    if (!known?.has(key)) return `takes "${key}" from the ${place}, but the input has no such key`;
    if (parameters.findIndex((other) => other.key === key) < index) return `takes "${key}" from two places`;
    if (place !== "query" && !TOKEN.test(name))
      return `names the ${place} "${name}", which HTTP does not allow`;
  }
  const given = route.location ? fieldsOf(asSent(output))?.known : undefined;
  const missing = given && placeholdersIn(route.location ?? "").find((key) => !given.has(key));
  return missing && `fills its location with "${missing}", but the output has no such key`;
}

/** The statuses of a procedure's success, with the usual one first. */
export function statusesOf({ meta }: Operation, output: z.ZodType): [number, ...number[]] {
  const declared = meta.route?.status ?? (/^(void|undefined)$/.test(output.def.type) ? 204 : 200);
  return typeof declared === "number" ? [declared] : [...declared];
}

/** The endpoint of a procedure. One that names no route is served at its own path: `/api/v1/notes.list`. */
export function endpointOf(procedure: Declared, prefix: string): Endpoint {
  const { path, type, meta, output } = procedure;
  const route: RestRoute = meta.route ?? { method: type === "query" ? "GET" : "POST", path: `/${path}` };
  const fault = faultOf(procedure, route);
  if (fault) throw new StartupError(`The route of ${path} ${fault}.`);
  const [status, ...otherStatuses] = statusesOf(procedure, output);
  const base = baseOf(prefix, route.version);
  return {
    method: route.method,
    path: base + route.path,
    status,
    ...(otherStatuses.length > 0 && { otherStatuses }),
    location: route.location && base + route.location,
    parameters: parametersOf(route),
    remainder: route.method === "GET" || route.method === "DELETE" ? "query" : "body",
  };
}
