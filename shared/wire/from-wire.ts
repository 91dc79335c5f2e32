import * as z from "zod";
import {
  definitionOf,
  isOptionalInput,
  keysOf,
  kindOf,
  lazyShape,
  rebuild,
  runSchema,
  type Schema,
  withMetadataOf,
} from "../introspect.js";
import { omittable } from "../patch.js";
import { mapChildren, once } from "./map-children.js";
import { shownAs } from "./shown-as.js";
import {
  assertDistinct,
  type Flatten,
  type KeyOf,
  type Names,
  namesOf,
  type Option,
  type WireName,
} from "./wire-names.js";

export interface FromWireOptions<Input> {
  /** With `snake`, the keys of objects at every depth are sent in snake_case. */
  case?: "snake";
  /** The name that a key of the outermost object is sent under, or a list of which any one will do. */
  names?: { [Key in KeyOf<Input>]?: string | readonly [string, ...string[]] };
}

type HasChoices<Key, Given> =
  Option<Given, Key> extends readonly [string, string, ...string[]] ? true : false;

type Sent<T, Given, Case> = T extends readonly unknown[]
  ? { [Index in keyof T]: Sent<T[Index], Given, Case> }
  : T extends Record<string, unknown>
    ? Flatten<
        {
          [Key in keyof T as HasChoices<Key, Given> extends true ? never : WireName<Key, Given, Case>]: Sent<
            T[Key],
            unknown,
            Case
          >;
        } & {
          [Key in keyof T as HasChoices<Key, Given> extends true ? WireName<Key, Given, Case> : never]?: Sent<
            T[Key],
            unknown,
            Case
          >;
        }
      >
    : T;

interface Naming {
  names: Names | undefined;
  snake: boolean;
  /** Maps the schema of a field. */
  inner: (field: Schema) => Schema;
}

/**
 * An input schema that takes keys under other names and gives them under the schema's own. Mistakes and
 * JSON Schema use the names on the wire.
 *
 * @example
 * fromWire(z.object({ givenName: z.string() }), { case: "snake" }).parse({ given_name: "Ana" }); // { givenName: "Ana" }
 */
export function fromWire<S extends z.ZodType, const Options extends FromWireOptions<z.input<S>>>(
  schema: S,
  options: Options,
): z.ZodType<z.output<S>, Sent<z.input<S>, Option<Options, "names">, Option<Options, "case">>> {
  const snake = options.case === "snake";
  const inner: Naming["inner"] = snake
    ? once((field) => rename(field, { names: undefined, snake, inner }, inner))
    : (field) => field;
  const outer: Naming["inner"] = once((part) =>
    rename(part, { names: options.names as Names, snake, inner }, outer),
  );
  return (options.names ? outer : inner)(schema) as never;
}

function rename(schema: Schema, naming: Naming, again: (schema: Schema) => Schema): Schema {
  const def = definitionOf(schema);
  if (def.type === "object") return renameObject(schema as z.ZodObject, naming);
  if (def.type === "record") return mapChildren(schema, naming.inner);
  if (def.type === "pipe") {
    const side = kindOf(def.in) === "transform" ? "out" : "in";
    const renamed = again(def[side]);
    return renamed === def[side]
      ? schema
      : withMetadataOf(rebuild(schema, { [side]: renamed }), schema, "examples");
  }
  if (def.type === "prefault" && again(def.innerType) !== def.innerType) {
    // The prefault is written with the schema's own names, so it goes through the schema as it was.
    return withMetadataOf(
      z._default(again(def.innerType), () => z.parse(schema, undefined)),
      schema,
      "examples",
    );
  }
  if (!("discriminator" in def)) return mapChildren(schema, again);
  const [discriminator] = namesOf(String(def.discriminator), naming.names, naming.snake);
  return mapChildren(schema, again, { discriminator });
}

function renameObject(schema: z.ZodObject, { names, snake, inner }: Naming): Schema {
  const fields = keysOf(schema).map((key) => ({
    key,
    choices: namesOf(key, names, snake),
    schema: () => inner(schema.shape[key]),
  }));
  const sentNames = fields.flatMap(({ choices }) => choices);
  assertDistinct(sentNames);
  const declared = new Set([...sentNames, ...keysOf(schema)]);

  const shape = lazyShape(
    fields.flatMap(({ choices, schema }) =>
      choices.map((name): [string, () => Schema] => [
        name,
        choices.length > 1 ? () => omittable(schema()) : schema,
      ]),
    ),
  );
  const { catchall, checks = [] } = schema.def;
  let sent = withMetadataOf(
    rebuild(schema, { shape, checks: [], catchall: catchall && inner(catchall) }),
    schema,
    "examples",
  );
  const allOf = fields
    .filter((field) => field.choices.length > 1 && !isOptionalInput(field.schema()))
    .map(({ choices }) => ({ oneOf: choices.map((name) => ({ required: [name] })) }));
  if (allOf.length > 0) sent = sent.meta({ allOf });

  const refinements = z.unknown().check(...(checks as z.core.$ZodCheck<unknown>[]));
  const sentPath = (path: PropertyKey[] = []) =>
    path.map((key, depth) =>
      typeof key === "string" ? namesOf(key, depth === 0 ? names : undefined, snake)[0] : key,
    );

  const toOwnNames = sent.transform((given, { issues }) => {
    // An extra key under a field's own name is dropped: it has not been through that field's checks.
    const entries = Object.entries(given).filter(([name]) => !declared.has(name));
    const before = issues.length;
    for (const { key, choices, schema } of fields) {
      const [name, second] = choices.filter((choice) => given[choice] !== undefined);
      if (name !== undefined) entries.push([key, given[name]]);
      if (second !== undefined) {
        const message = `Must not be sent together with ${name}`;
        issues.push({
          code: "custom",
          params: { code: "conflicting_names" },
          message,
          path: [second],
          input: given,
        });
      }
      if (name !== undefined || choices.length === 1) continue;
      const absent = z.safeParse(schema(), undefined);
      if (absent.data !== undefined) entries.push([key, absent.data]);
      for (const issue of absent.error?.issues ?? []) {
        issues.push({ ...issue, path: [choices[0]], input: undefined } as z.core.$ZodRawIssue);
      }
    }
    const value = Object.fromEntries(entries);
    if (issues.length > before) return value;

    const report = (result: z.core.ParsePayload) => {
      for (const issue of result.issues) issues.push({ ...issue, path: sentPath(issue.path) });
      return result.value;
    };
    const refined = runSchema(refinements, value, { async: true });
    return refined instanceof Promise ? refined.then(report) : report(refined);
  });
  return toOwnNames.pipe(shownAs(schema));
}
