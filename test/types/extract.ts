import { computed, type Extracted, jq, model } from "mortise/extract";
import { z } from "zod";

const Item = model({ sku: jq(".sku", z.string()) });
const Order = model({
  id: jq(".id", z.string()).transform((id: number) => String(id)),
  raw: jq(".raw"),
  size: computed((order: { name: string }) => order.name).transform((name) => name.length),
  same: Item,
  items: jq(".items[]", Item).many(),
  note: jq(".note", z.string()).optional(),
  rank: jq(".rank", z.int()).default(0),
  code: jq(".code", z.string()).default(null),
});
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type Sku = { sku: string };
export const inferred: Same<
  Extracted<typeof Order>,
  {
    id: string;
    raw: unknown;
    size: number;
    same: Sku;
    items: Sku[];
    note?: string;
    rank: number;
    code: string | null;
  }
> = true;
export const asInput: Same<z.output<typeof Item.schema>, Sku> = true;

// @ts-expect-error The default must fit the schema.
jq(".a", z.string()).default(1);
// @ts-expect-error A transform must take what the step before it gives.
computed(() => 1).transform((text: string) => text);
