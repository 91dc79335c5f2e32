import type { JsonSchema } from "./json-schema.js";
import { claimName, sortedBy } from "./names.js";

export type Side = "input" | "output";

/** A schema that others refer to. It stands in for its `$ref` until all are known and can be named. */
export class SchemaDefinition {
  /** Undefined while it is being converted. */
  body: JsonSchema | undefined;
  label = "";

  constructor(
    readonly side: Side,
    readonly wantedName: string,
    /** Whether the name is the author's, and not made from the place where it was met. */
    readonly named: boolean,
  ) {}

  get reference(): JsonSchema {
    return { $ref: this as unknown as string };
  }

  toJSON(): string {
    return this.label;
  }
}

/** What a schema of an unfinished conversion stands for, as far as that is known yet. */
export function bodyOf(schema: JsonSchema): JsonSchema {
  const seen = new Set<JsonSchema>();
  let found = schema;
  for (let target: unknown = found.$ref; target instanceof SchemaDefinition; target = found.$ref) {
    if (!target.body || seen.has(target.body)) break;
    found = target.body;
    seen.add(found);
  }
  return found;
}

type Group = [SchemaDefinition, ...SchemaDefinition[]];

/** Groups the definitions that say the same. They are split until none differs by what it refers to. */
function groupEqual(definitions: readonly SchemaDefinition[]): Group[] {
  for (const definition of definitions) definition.label = definition.named ? definition.wantedName : "";
  for (let count = -1; ; ) {
    const groups = new Map<string, Group>();
    for (const definition of definitions) {
      const text = JSON.stringify([definition.label, definition.body]);
      const group = groups.get(text);
      if (group) group.push(definition);
      else groups.set(text, [definition]);
    }
    if (groups.size === count) return [...groups.values()];
    count = groups.size;
    for (const [index, group] of [...groups.values()].entries()) {
      for (const definition of group) definition.label = String(index);
    }
  }
}

/** Gives every definition its `$ref`, and returns the bodies by name. */
export function nameDefinitions(
  definitions: readonly SchemaDefinition[],
  refPrefix: string,
  reserved: readonly string[],
): Record<string, JsonSchema> {
  const inOutput = (group: Group): boolean => group.some(({ side }) => side === "output");
  const groups = groupEqual(definitions);
  const outputNames = new Set(groups.filter(inOutput).map(([first]) => first.wantedName));
  const yields = (group: Group): boolean => !inOutput(group) && outputNames.has(group[0].wantedName);
  const taken = new Set(reserved);
  // The author's own names are handed out first, so that a made one never takes their place.
  const entries = sortedBy(groups, (group) => `${Number(!group[0].named)}${Number(yields(group))}`).map(
    (group): [string, JsonSchema] => {
      const [{ wantedName, body = {} }] = group;
      const name = claimName(yields(group) ? `${wantedName}Input` : wantedName, taken);
      for (const definition of group) definition.label = refPrefix + name;
      return [name, body];
    },
  );
  return Object.fromEntries(sortedBy(entries, ([name]) => name));
}
