import { z } from "zod";

const pageFields = () => ({
  limit: z.int().min(1).max(100).default(20).describe("How many items to give at most."),
  offset: z.int().min(0).optional().describe("How many items to skip. Give this or `cursor`."),
  cursor: z.string().max(4096).nullish().describe("The `nextCursor` of the page before."),
  withTotal: z.boolean().default(true).describe("Whether to count all matching items."),
  direction: z.enum(["forward", "backward"]).optional().describe("Sent by TanStack Query, and ignored."),
});

type PageFields = ReturnType<typeof pageFields>;

/** The paging keys of a list's input, as the handler gets them. */
export type PageInput = z.output<z.ZodObject<PageFields>>;

export interface Page<Item> {
  items: Item[];
  total: number | null;
  limit: number;
  offset: number;
  nextCursor: string | null;
}

/**
 * The input of a list: the paging keys. Add filters with `.extend()`.
 *
 * @example
 * const input = pageInput().extend({ q: z.string().optional() });
 */
export function pageInput(): z.ZodObject<PageFields, z.core.$strict> {
  return z.strictObject(pageFields());
}

/**
 * The keys `sortBy` and `order`, to extend a list's input with. The first of `columns` is the default.
 *
 * @example
 * const input = pageInput().extend(sortFields(["createdAt", "title"]));
 */
export function sortFields<const Column extends string>(
  columns: readonly [Column, ...Column[]],
  order: "asc" | "desc" = "desc",
): {
  sortBy: z.ZodDefault<z.ZodEnum<{ [Name in Column]: Name }>>;
  order: z.ZodDefault<z.ZodEnum<{ asc: "asc"; desc: "desc" }>>;
} {
  return {
    sortBy: z.enum(columns).default(columns[0] as never),
    order: z.enum(["asc", "desc"]).default(order),
  };
}

/**
 * The output of a list of `item`.
 *
 * @example
 * const output = page(z.object({ id: z.uuid(), text: z.string() }));
 */
export function page<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{
  items: z.ZodArray<Item>;
  total: z.ZodNullable<z.ZodInt>;
  limit: z.ZodInt;
  offset: z.ZodInt;
  nextCursor: z.ZodNullable<z.ZodString>;
}> {
  return z.object({
    items: z.array(item),
    total: z.int().nullable().describe("How many items match, or null if `withTotal` was false."),
    limit: z.int(),
    offset: z.int(),
    nextCursor: z.string().nullable().describe("Gives the next page, or null after the last."),
  });
}
