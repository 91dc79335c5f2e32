// JSON Schema 2020-12, compiled to closures. zod's own converter refuses integers past 2^53, and passes
// over some keywords without a word (`minimum` without `type`, `minItems` without `items`).
import { getKey, isObject, type Json, type JsonObject } from "../../jq/values/json.js";
import type { Path } from "../failure.js";
import {
  asCount,
  asRegex,
  BadKeyword,
  type Issue,
  must,
  type Rule,
  required,
  VALUE_KEYWORDS,
} from "./value-rules.js";

/** Where a keyword stands: its schema, and a way to compile what it holds. */
interface Site {
  schema: JsonObject;
  /** Compiles a subschema that lies at `steps` below the keyword. */
  compile(subschema: Json, ...steps: Path): Rule;
  /** The rule of a neighbouring keyword's subschema, if it is there. */
  neighbour(keyword: string): Rule | undefined;
  resolve(reference: Json): Rule;
}

const ANNOTATIONS = new Set([
  ...["$schema", "$id", "$comment", "title", "description", "default", "examples", "example", "deprecated"],
  ...["readOnly", "writeOnly", "contentEncoding", "contentMediaType", "contentSchema"],
]);

const ANYTHING: Rule = () => undefined;
const NOTHING = must(() => false, "Not allowed");

function allOf(rules: Rule[]): Rule {
  const [only = ANYTHING] = rules;
  if (rules.length <= 1) return only;
  return (value) => firstIssue(rules, (rule) => rule(value));
}

function firstIssue<Item>(
  items: Item[],
  judge: (item: Item, at: number) => Issue | undefined,
): Issue | undefined {
  for (let at = 0; at < items.length; at++) {
    const issue = judge(items[at] as Item, at);
    if (issue) return issue;
  }
  return undefined;
}

/** Judges each child of a container by the rule for its key, if there is one. */
function eachChild<Key extends string | number>(
  childrenOf: (value: Json) => [Key, Json][],
  ruleFor: (key: Key) => Rule | undefined,
): Rule {
  return (value) =>
    firstIssue(childrenOf(value), ([key, child]) => {
      const issue = ruleFor(key)?.(child);
      return issue && { path: [key, ...issue.path], message: issue.message };
    });
}

const itemsOf = (value: Json) => (Array.isArray(value) ? [...value.entries()] : []);
const entriesOf = (value: Json) => (isObject(value) ? Object.entries(value) : []);

function listOf(argument: Json, site: Site): Rule[] {
  if (!Array.isArray(argument) || argument.length === 0) throw new BadKeyword("Expected a list of schemas");
  return argument.map((subschema, at) => site.compile(subschema, at));
}

function mapOf(argument: Json, compile: (item: Json, key: string) => Rule): Map<string, Rule> {
  if (!isObject(argument)) throw new BadKeyword("Expected an object");
  return new Map(Object.entries(argument).map(([key, item]) => [key, compile(item, key)]));
}

/** Applies each rule to an object that has its key. */
function dependent(rules: Map<string, Rule>): Rule {
  return allOf(
    [...rules].map(
      ([key, rule]) =>
        (value) =>
          isObject(value) && Object.hasOwn(value, key) ? rule(value) : undefined,
    ),
  );
}

function keyPatterns({ patternProperties = null }: JsonObject): RegExp[] {
  return entriesOf(patternProperties).map(([source]) => asRegex(source));
}

/** For a keyword that another one applies: its argument is still checked where it stands. */
function checkedOnly(
  check: (argument: Json, site: Site) => unknown,
): (argument: Json, site: Site) => undefined {
  return (argument, site) => {
    check(argument, site);
  };
}

const KEYWORDS = new Map<string, (argument: Json, site: Site) => Rule | undefined>(
  Object.entries({
    ...VALUE_KEYWORDS,
    $ref: (reference, site) => site.resolve(reference),
    $defs: checkedOnly((argument, site) => mapOf(argument, site.compile)),
    definitions: checkedOnly((argument, site) => mapOf(argument, site.compile)),

    allOf: (argument, site) => allOf(listOf(argument, site)),
    anyOf(argument, site) {
      const rules = listOf(argument, site);
      return must((value) => rules.some((rule) => !rule(value)), "Must match one of the anyOf schemas");
    },
    oneOf(argument, site) {
      const rules = listOf(argument, site);
      const holds = (value: Json) => rules.filter((rule) => !rule(value)).length === 1;
      return must(holds, "Must match exactly one of the oneOf schemas");
    },
    not(argument, site) {
      const rule = site.compile(argument);
      return must((value) => rule(value) !== undefined, "Must not match the schema under not");
    },
    if(argument, site) {
      const [test, yes, no] = [site.compile(argument), site.neighbour("then"), site.neighbour("else")];
      return (value) => (test(value) ? no : yes)?.(value);
    },

    prefixItems(argument, site) {
      const rules = listOf(argument, site);
      return eachChild(itemsOf, (at) => rules[at]);
    },
    items(argument, site) {
      if (Array.isArray(argument)) throw new BadKeyword("Expected one schema: a list of them is prefixItems");
      const rule = site.compile(argument);
      const { length: from } = itemsOf(getKey(site.schema, "prefixItems"));
      return eachChild(itemsOf, (at) => (at >= from ? rule : undefined));
    },
    contains(argument, site) {
      const rule = site.compile(argument);
      const { minContains = 1, maxContains } = site.schema;
      const holds = (items: Json[]): boolean => {
        const { length: found } = items.filter((item) => !rule(item));
        return found >= Number(minContains) && found <= Number(maxContains ?? found);
      };
      const amount =
        maxContains === undefined ? `${minContains} or more` : `${minContains} to ${maxContains}`;
      return must((value) => !Array.isArray(value) || holds(value), `Must contain ${amount} matching items`);
    },
    minContains: checkedOnly(asCount),
    maxContains: checkedOnly(asCount),

    properties(argument, site) {
      const rules = mapOf(argument, site.compile);
      return eachChild(entriesOf, (key) => rules.get(key));
    },
    patternProperties(argument, site) {
      const rules = [...mapOf(argument, site.compile)].map(([source, rule]) => {
        const pattern = asRegex(source);
        return eachChild(entriesOf, (key) => (pattern.test(key) ? rule : undefined));
      });
      return allOf(rules);
    },
    additionalProperties(argument, site) {
      const rule = site.compile(argument);
      const named = new Set(entriesOf(getKey(site.schema, "properties")).map(([key]) => key));
      const patterns = keyPatterns(site.schema);
      return eachChild(entriesOf, (key) =>
        named.has(key) || patterns.some((each) => each.test(key)) ? undefined : rule,
      );
    },
    propertyNames(argument, site) {
      const rule = site.compile(argument);
      return must(
        (value) => entriesOf(value).every(([key]) => !rule(key)),
        "A key does not match propertyNames",
      );
    },
    dependentRequired: (argument) => dependent(mapOf(argument, required)),
    dependentSchemas: (argument, site) => dependent(mapOf(argument, site.compile)),
  } satisfies Record<string, (argument: Json, site: Site) => Rule | undefined>),
);
for (const branch of ["then", "else"])
  KEYWORDS.set(
    branch,
    checkedOnly((argument, site) => site.compile(argument)),
  );

/** Follows a reference such as `#/$defs/name`. */
function locate(root: Json, reference: Json): { target: Json; path: Path } {
  if (typeof reference !== "string" || !/^#(?:\/|$)/.test(reference)) {
    throw new BadKeyword('Expected a reference inside this schema, such as "#/$defs/name"');
  }
  const path = reference
    .split("/")
    .slice(1)
    .map((step) => decodeStep(step).replaceAll("~1", "/").replaceAll("~0", "~"));
  const target = path.reduce<Json>((found, key) => {
    if (Array.isArray(found)) return found[Number(key)] ?? null;
    return isObject(found) ? getKey(found, key) : null;
  }, root);
  if (target === null) throw new BadKeyword("The reference points at nothing");
  return { target, path };
}

function decodeStep(step: string): string {
  try {
    return decodeURIComponent(step);
  } catch {
    return step;
  }
}

/** Compiles a schema. Every mistake in it goes to `report`, with its path. */
export function compileJsonSchema(root: Json, report: (path: Path, message: string) => void): Rule {
  const compiled = new Map<JsonObject, Rule>();

  function compile(schema: Json, path: Path): Rule {
    if (typeof schema === "boolean") return schema ? ANYTHING : NOTHING;
    if (!isObject(schema)) {
      report(path, "Expected a JSON Schema: an object, true or false");
      return ANYTHING;
    }
    const known = compiled.get(schema);
    if (known) return known;
    // A reference back to this schema finds the rule once it is made.
    let rule = ANYTHING;
    compiled.set(schema, (value) => rule(value));
    // The type's message is the most useful one, so it is judged first.
    const keywords = Object.keys(schema).sort((a, b) => Number(b === "type") - Number(a === "type"));
    rule = allOf(keywords.flatMap((keyword) => compileKeyword(schema, keyword, path) ?? []));
    return rule;
  }

  function compileKeyword(schema: JsonObject, keyword: string, path: Path): Rule | undefined {
    if (ANNOTATIONS.has(keyword) || keyword.startsWith("x-")) return undefined;
    try {
      const build = KEYWORDS.get(keyword);
      if (!build) throw new BadKeyword("Unknown or unsupported JSON Schema keyword");
      return build(getKey(schema, keyword), {
        schema,
        compile: (subschema, ...steps) => compile(subschema, [...path, keyword, ...steps]),
        neighbour(other) {
          const subschema = getKey(schema, other);
          return isObject(subschema) || subschema === false
            ? compile(subschema, [...path, other])
            : undefined;
        },
        resolve(reference) {
          const found = locate(root, reference);
          return compile(found.target, found.path);
        },
      });
    } catch (error) {
      if (!(error instanceof BadKeyword)) throw error;
      report([...path, keyword], error.message);
      return undefined;
    }
  }

  return compile(root, []);
}
