import { isDeepStrictEqual } from "node:util";
import { type Contract, type ContractProcedure, printable } from "../contract-format.js";
import type { Side } from "../definitions.js";
import type { JsonSchema } from "../json-schema.js";
import { accessLost } from "./access.js";
import { type SchemaChange, SchemaComparison } from "./schemas.js";
import { namedKeysOf, shapesOf } from "./shapes.js";

type Rest = NonNullable<ContractProcedure["rest"]>;

/** What a procedure with no input takes. */
const NO_INPUT: JsonSchema = { type: ["object", "null"], additionalProperties: false };

function own<Value>(record: Readonly<Record<string, Value>>, key: string): Value | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

function sentence(side: Side | "data", { path, change }: SchemaChange): string {
  return `the ${side}${path && ` field ${path.replace(/^\./, "")}`} ${change}`;
}

function inputBreaks(was: ContractProcedure, is: ContractProcedure, comparison: SchemaComparison): string[] {
  const findings = was.input ? comparison.compare(was.input.schema, is.input?.schema ?? NO_INPUT) : [];
  // A new required field says it better.
  const explained = findings.some(({ change }) => change.endsWith("required"));
  const needed = is.input?.required && !was.input?.required && !explained;
  return [
    ...(needed ? ["an input is now required"] : []),
    ...findings.map((found) => sentence("input", found)),
  ];
}

function outputBreaks(was: ContractProcedure, is: ContractProcedure, comparison: SchemaComparison): string[] {
  if (!was.output) return [];
  if (!is.output) return ["it no longer gives an output"];
  const findings = comparison.compare(was.output.schema, is.output.schema);
  const missing = was.output.required && !is.output.required;
  return [
    ...(missing ? ["the output may now be missing"] : []),
    ...findings.map((found) => sentence("output", found)),
  ];
}

function placeOf({ parameters, remainder }: Rest, key: string): string {
  const parameter = parameters.find((candidate) => candidate.key === key);
  const named = parameter && parameter.in !== "path" && parameter.in !== "query";
  return named ? `the ${parameter.in} ${parameter.name}` : `the ${parameter?.in ?? remainder}`;
}

function restBreaks(was: Rest | undefined, is: Rest | undefined, keys: readonly string[]): string[] {
  if (!was) return [];
  const route = `${was.method} ${was.path}`;
  if (!is) return [`the route ${route} was removed`];
  if (route !== `${is.method} ${is.path}`) return [`the route ${route} has moved to ${is.method} ${is.path}`];
  const breaks = keys
    .filter((key) => placeOf(was, key) !== placeOf(is, key))
    .map((key) => `${route} now takes ${key} from ${placeOf(is, key)}, not ${placeOf(was, key)}`);
  if (was.status !== is.status) breaks.push(`${route} now answers ${is.status}, not ${was.status}`);
  for (const status of is.otherStatuses ?? []) {
    // 304 goes only to a caller that asks for it.
    if (![304, was.status, ...(was.otherStatuses ?? [])].includes(status))
      breaks.push(`${route} may now answer ${status}`);
  }
  if (was.location && !is.location) breaks.push(`${route} no longer gives a Location`);
  return breaks;
}

function procedureBreaks(before: Contract, after: Contract): string[] {
  const inputs = new SchemaComparison("input", before, after);
  const outputs = new SchemaComparison("output", before, after);
  return Object.entries(before.procedures).flatMap(([path, was]) => {
    const is = own(after.procedures, path);
    if (!is) return [`${path}: the procedure was removed`];
    const keys = new Set(shapesOf(was.input?.schema ?? {}, before.definitions).flatMap(namedKeysOf));
    return [
      ...(was.kind === is.kind ? [] : [`it is now a ${is.kind}, not a ${was.kind}`]),
      ...(!was.streams === !is.streams ? [] : [`it ${is.streams ? "now" : "no longer"} streams its output`]),
      ...accessLost(was.access, is.access, before, after).map((change) => `it ${change}`),
      ...restBreaks(was.rest, is.rest, [...keys]),
      ...inputBreaks(was, is, inputs),
      ...outputBreaks(was, is, outputs),
    ].map((change) => `${path}: ${change}`);
  });
}

function routeBreaks(before: Contract, after: Contract): string[] {
  // A plain route's placeholders are named for its handler alone.
  const bare = (route: string): string => route.replace(/\{\w+\}/g, "{}");
  const routes = new Map(Object.entries(after.routes).map(([route, is]) => [bare(route), is]));
  return Object.entries(before.routes).flatMap(([route, was]) => {
    const is = routes.get(bare(route));
    if (!is) return [`${route}: the route was removed`];
    return accessLost(was.access, is.access, before, after).map((change) => `${route}: it ${change}`);
  });
}

function errorBreaks(before: Contract, after: Contract): string[] {
  const outputs = new SchemaComparison("output", before, after);
  return Object.entries(before.errors).flatMap(([code, was]) => {
    const { status, data } = own(after.errors, code) ?? was;
    return [
      ...(status === was.status ? [] : [`the error now has the status ${status}, not ${was.status}`]),
      ...(was.data && !data ? ["the error no longer carries data"] : []),
      ...(was.data && data ? outputs.compare(was.data, data).map((found) => sentence("data", found)) : []),
    ].map((change) => `${code}: ${change}`);
  });
}

/** Of two schemas with one name, the later in the API's order gets a number, whichever is the older. */
function nameBreaks({ definitions: before }: Contract, { definitions: after }: Contract): string[] {
  return Object.keys(after).flatMap((numbered) => {
    const name = numbered.replace(/\d+$/, "");
    const [was, is] = [own(before, name), own(after, name)];
    const moved =
      was && !own(before, numbered) && !isDeepStrictEqual(was, is) && isDeepStrictEqual(was, after[numbered]);
    return moved ? `${name}: another schema has taken this type's name, and it is now ${numbered}` : [];
  });
}

/** Each change that would break a caller written against `before`, as a sentence. */
export function breakingChanges(before: Contract, after: Contract): string[] {
  return [procedureBreaks, routeBreaks, errorBreaks, nameBreaks]
    .flatMap((find) => find(before, after))
    .map((change) => `${printable(change)}.`);
}
