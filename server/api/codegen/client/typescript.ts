// Writes TypeScript from a contract that may be hostile. Its text gets in by `literal` and `docComment` alone.
import { printable } from "../contract-format.js";
import { isNever, type JsonSchema, type JsonType, typesOf } from "../json-schema.js";

export function literal(value: unknown): string {
  return printable(JSON.stringify(value));
}

export function propertyName(key: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(key) ? key : literal(key);
}

/** Text for a doc comment. It can neither end the comment nor hold a tag, of which some instruct the compiler. */
export function prose(text: string): string {
  const lines = text
    .trim()
    .replaceAll("\t", "  ")
    .split(/\r\n|[\r\n\u2028\u2029]/);
  return lines
    .map((line) =>
      printable(line)
        .replaceAll("*/", "*\\/")
        .replace(/(?<!\w)@/g, "\\@"),
    )
    .join("\n");
}

/** A comment and its line break, from parts that have been through `prose`. Empty if there are none. */
export function docComment(parts: readonly (string | false | undefined)[]): string {
  const lines = parts.flatMap((part) => (part ? part.split("\n") : []));
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */\n`).join("");
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join("\n")}\n */\n`;
}

export function schemaComment(schema: JsonSchema): string {
  const text = schema.description ?? schema.title;
  return docComment([
    text && prose(text),
    schema.default !== undefined && `@default ${prose(literal(schema.default))}`,
    ...(schema.examples ?? []).map((example) => `@example ${prose(literal(example))}`),
    schema.deprecated && "@deprecated",
  ]);
}

export function block(members: readonly string[]): string {
  return members.length === 0 ? "{}" : `{\n${members.join("\n").replace(/^/gm, "  ")}\n}`;
}

/** A type, as the options of a union. An option that is an intersection needs no brackets there. */
type Union = string[];

const joined = (union: Union): string => [...new Set(union)].join(" | ") || "never";
const isUnknown = (union: Union): boolean => union.includes("unknown");

function intersection(parts: readonly Union[]): Union {
  const telling = parts.filter((part) => !isUnknown(part));
  if (telling.length <= 1) return telling[0] ?? ["unknown"];
  return [telling.map((part) => `(${joined(part)})`).join(" & ")];
}

/** Writes the type of a schema, as zod would infer it. */
export class TypeWriter {
  readonly #names: ReadonlyMap<string, string>;

  /** `names` has the identifier for each `$ref`. */
  constructor(names: ReadonlyMap<string, string>) {
    this.#names = names;
  }

  write(schema: JsonSchema): string {
    return joined(this.#union(schema));
  }

  #union(schema: JsonSchema): Union {
    if (isNever(schema)) return [];
    const { $ref, anyOf, oneOf, allOf = [] } = schema;
    const values = "const" in schema ? [schema.const] : schema.enum;
    return intersection([
      [($ref && this.#names.get($ref)) || "unknown"],
      values?.map(literal) ?? typesOf(schema)?.map((type) => this.#ofType(type, schema)) ?? ["unknown"],
      ...[anyOf, oneOf].map((options) => options?.flatMap((option) => this.#union(option)) ?? ["unknown"]),
      ...allOf.map((part) => this.#union(part)),
    ]);
  }

  #ofType(type: JsonType, schema: JsonSchema): string {
    switch (type) {
      case "string":
        // Through globalThis, since the API may have a File of its own.
        return schema.format === "binary" ? "globalThis.File" : "string";
      case "integer":
      case "number":
        return "number";
      case "boolean":
        return "boolean";
      case "null":
        return "null";
      case "array":
        return this.#array(schema);
      case "object":
        return this.#object(schema);
    }
  }

  /** Fit to stand before `[]` or `?`. */
  #operand(schema: JsonSchema): string {
    const union = this.#union(schema);
    const type = joined(union);
    return union.length > 1 || /^[(-]|\)$/.test(type) ? `(${type})` : type;
  }

  #array({ prefixItems = [], items = {}, minItems = 0 }: JsonSchema): string {
    const rest = items && `${this.#operand(items)}[]`;
    if (rest && prefixItems.length === 0) return rest;
    const fixed = prefixItems.map((item, index) => this.#operand(item) + (index < minItems ? "" : "?"));
    return `[${[...fixed, ...(rest ? [`...${rest}`] : [])].join(", ")}]`;
  }

  #object({ properties, required = [], additionalProperties }: JsonSchema): string {
    const members = Object.entries(properties ?? {}).map(([key, field]) => {
      const union = this.#union(field);
      if (required.includes(key)) return `${schemaComment(field)}${propertyName(key)}: ${joined(union)};`;
      const type = joined(isUnknown(union) ? union : [...union, "undefined"]);
      return `${schemaComment(field)}${propertyName(key)}?: ${type};`;
    });
    const others = additionalProperties ?? (properties ? false : {});
    if (!others && members.length > 0) return block(members);
    const value = others ? this.write(others) : "never";
    const index = `[key: string]: ${value}`;
    if (members.length === 0) return `{ ${index} }`;
    // An index signature beside the fields would have to admit each of them.
    return value === "unknown" ? block([...members, `${index};`]) : `(${block(members)} & { ${index} })`;
  }
}
