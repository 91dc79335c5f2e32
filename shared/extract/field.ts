import { z } from "zod";
import { isOptionalInput } from "../introspect.js";
import { isContainer, type JsonObject } from "../jq/values/json.js";
import { Model } from "./model.js";
import { type Plan, type Reader, readerOf, type Source } from "./pipeline.js";
import { functionSource, jqSource, type Resolver, resolverSource } from "./sources.js";
import { needOf } from "./transforms.js";
import { checkWith } from "./zod-check.js";

/** What a field's value goes through last: a zod schema, a nested model, or nothing. */
type Check = z.core.$ZodType | Model<unknown> | undefined;

type Output<Value, Last> =
  Last extends Model<infer Nested> ? Nested : Last extends z.core.$ZodType ? z.output<Last> : Value;

/**
 * One field of a model: a resolver, then its transforms in order, then its schema. Each method gives a new
 * field. `Value` is what the next transform receives, and `List` what it would receive after `many()`.
 */
export class Field<Value, List, Last, IsOptional extends boolean> {
  /** @internal */
  readonly plan: Plan;
  /** Only a type: it carries the field's output to `model`. */
  declare readonly types: { output: Output<Value, Last>; isOptional: IsOptional };

  /** @internal */
  constructor(plan: Plan) {
    this.plan = plan;
  }

  /**
   * Collects every value into a list. Transforms and a zod schema get the list; a model reads each item.
   *
   * @example
   * jq(".items[].price", z.array(z.number())).many();
   */
  many(): Field<List, List, Last extends Model<infer Nested> ? Model<Nested[]> : Last, IsOptional> {
    if (this.plan.transforms.length > 0) throw new TypeError("Call many() before transform()");
    return new Field({ ...this.plan, isMany: true });
  }

  /**
   * Adds a step before the schema. Its input is not checked yet, so annotate it with what you expect.
   *
   * @example
   * jq(".email", z.email()).transform((email: string) => email.toLowerCase());
   */
  transform<Next, Expected extends Value = Value>(
    step: (value: Expected) => Next,
  ): Field<Next, List, Last, IsOptional> {
    const transforms = [...this.plan.transforms, step as (value: unknown) => Next];
    return new Field({ ...this.plan, transforms, need: needOf(transforms) });
  }

  /**
   * Leaves the key out of the record when the resolver gives nothing or null.
   *
   * @example
   * jq(".note", z.string()).optional();
   */
  optional(): Field<Present<Value>, List, Last, true> {
    return new Field({ ...this.plan, fallback: () => undefined });
  }

  /**
   * The final value when the resolver gives nothing or null. A function is called each time.
   *
   * @example
   * jq(".currency", z.string()).default("EUR");
   */
  default(value: Output<Value, Last> | (() => Output<Value, Last>)): Field<Present<Value>, List, Last, false>;
  /** Null as the default makes the field nullable. */
  default(value: null): Field<Present<Value>, List, z.ZodType<Output<Value, Last> | null>, false>;
  default(value: unknown): unknown {
    const fallback = typeof value === "function" ? () => value() : () => copyOf(value);
    return new Field({ ...this.plan, fallback });
  }
}

type Present<Value> = unknown extends Value ? Value : NonNullable<Value>;

/** Copies plain data, so that no two records share a default. */
export function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isContainer(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}

function planOf(source: Source, last: Check): Plan {
  const plan: Plan = { source, isMany: false, transforms: [] };
  if (last === undefined) return plan;
  if (last instanceof Model) return { ...plan, nested: last.read };
  if (!(last instanceof z.core.$ZodType))
    throw new TypeError("A field's schema must be a zod schema or a model");
  return { ...plan, check: checkWith(last), mayBeAbsent: isOptionalInput(last) };
}

/**
 * A field read by a jq expression. A mistake in the expression throws `JqSyntaxError` at once.
 *
 * A `z.coerce` schema never coerces a missing value: the field fails, unless the schema is optional or nullable.
 *
 * @example
 * model({ skus: jq(".items[].sku", z.array(z.string())).many(), note: jq(".note", z.string()).optional() });
 */
export function jq<Last extends Check = undefined>(
  expression: string,
  schema?: Last,
): Field<unknown, unknown[], Last, false> {
  return new Field(planOf(jqSource(expression), schema));
}

type ListOf<Value> = Value extends readonly (infer Item)[] ? Item[] : NonNullable<Value>[];

/**
 * A field computed from the whole document. Returning undefined is giving no value.
 *
 * @example
 * model({ label: computed((order) => `ORDER-${order.id}`, z.string()) });
 */
export function computed<Value, Last extends Check = undefined, Document = JsonObject>(
  compute: (document: Document) => Value,
  schema?: Last,
): Field<Exclude<Value, undefined>, ListOf<Value>, Last, false> {
  return new Field(planOf(functionSource(compute as (input: unknown) => Value), schema));
}

/**
 * A field read by a resolver of your own.
 *
 * @example
 * const wholeText = { expression: "the whole text", resolve: (document: unknown) => [String(document)] };
 * model({ text: field(wholeText, z.string()) });
 */
export function field<Value, Last extends Check = undefined>(
  resolver: Resolver<Value>,
  schema?: Last,
): Field<Value, Value[], Last, false> {
  return new Field(planOf(resolverSource(resolver), schema));
}

type Member = { types: { output: unknown; isOptional: boolean } } | Model<unknown>;

type OutputOf<Of> = Of extends { types: { output: infer Value } }
  ? Value
  : Of extends Model<infer Value>
    ? Value
    : never;

type OptionalNames<Members> = {
  [Name in keyof Members]: Members[Name] extends { types: { isOptional: true } } ? Name : never;
}[keyof Members];

type Flat<Value> = { [Name in keyof Value]: Value[Name] } & {};

type RecordOf<Members> = Flat<
  { -readonly [Name in keyof Members as Exclude<Name, OptionalNames<Members>>]: OutputOf<Members[Name]> } & {
    -readonly [Name in keyof Members as Extract<Name, OptionalNames<Members>>]?: OutputOf<Members[Name]>;
  }
>;

/**
 * Declares a record. A member that is itself a model reads the same document.
 *
 * @example
 * const Order = model({ id: jq(".order.id", z.string()) });
 * Order.extract({ order: { id: "A1" } }); // { ok: true, value: { id: "A1" } }
 */
export function model<Members extends Record<string, Member>>(members: Members): Model<RecordOf<Members>> {
  return new Model(Object.entries(members).map(([name, member]) => [name, memberReader(name, member)]));
}

function memberReader(name: string, member: Member): Reader {
  if (member instanceof Model) return member.read;
  if (member instanceof Field) return readerOf(member.plan);
  throw new TypeError(`The member "${name}" must be a model, or a field from jq(), computed() or field()`);
}
