import * as z from "zod";
import { crossField } from "../cross-field.js";
import { composed } from "../fields/composed.js";
import { currencyCode } from "../fields/currency-code.js";
import { dateRange } from "../fields/dates.js";
import { decimal } from "../fields/decimal.js";
import { inCurrency } from "../fields/money.js";
import { slug } from "../fields/slug.js";
import { tagList } from "../fields/tag-list.js";
import { text } from "../fields/text.js";
import { Exact } from "../money/exact.js";
import { pageInput, sortFields } from "../paging.js";
import { patch } from "../patch.js";
import { timestamp } from "../timestamp.js";
import { amount, code, id, storedAmount } from "./shop-fields.js";

const prices = {
  price: amount,
  salePrice: amount.nullish().describe("Below the price, and charged in its place."),
  currency: currencyCode(),
};

type Prices = z.output<z.ZodObject<typeof prices>>;

const priceRules = [
  inCurrency<Prices>("price", "salePrice"),
  crossField<Prices, "salePrice", "price">({
    field: "salePrice",
    reads: ["price"],
    test: ({ price, salePrice }) => !salePrice || new Exact(salePrice).lt(price),
    code: "too_big",
    message: "Must be below the price",
  }),
];

const product = z.strictObject({
  sku: code.meta({ examples: ["TEA-250"] }),
  name: text({ max: 200, collapse: true }).meta({ examples: ["Green tea, 250 g"] }),
  ...prices,
  stock: z.int().min(0).max(1_000_000_000),
  category: slug().nullish().describe("The slug of a category."),
  tags: tagList().default([]),
});

const bound = decimal({ min: "0" }).optional();

export const productSchemas = {
  product: z
    .object({
      id,
      sku: z.string(),
      name: z.string(),
      price: storedAmount,
      salePrice: storedAmount.nullable(),
      currency: currencyCode(),
      stock: z.int(),
      category: z.string().nullable(),
      tags: z.array(z.string()),
      version: z.int().describe("Goes up with every change, a sale too."),
      createdAt: timestamp(),
      updatedAt: timestamp(),
    })
    .check(inCurrency("price", "salePrice"))
    .meta({ id: "Product" }),
  /** What must hold of a product's prices after any change. */
  prices: z.object(prices).check(...priceRules),
  create: product.check(...priceRules),
  update: patch(product).extend({
    id,
    version: z
      .int()
      .optional()
      .describe("The version that you read. The change fails if it is no longer that."),
  }),
  list: pageInput()
    .extend({
      minPrice: bound.describe("The least that it costs now, which is its sale price if it has one."),
      maxPrice: bound.describe("The most that it costs now."),
      currency: currencyCode().optional(),
      category: slug().optional().describe("Products in this category, or any below it."),
      tag: z.string().trim().toLowerCase().overwrite(composed).max(200).optional(),
      q: z.string().max(500).optional().describe("Text to find in the name or SKU, in any letter case."),
      ...sortFields(["createdAt", "name", "price"]),
    })
    .check(
      crossField({
        field: "maxPrice",
        reads: ["minPrice"],
        test: ({ minPrice, maxPrice }) => !minPrice || !maxPrice || new Exact(minPrice).lte(maxPrice),
        code: "too_small",
        message: "Must not be below minPrice",
      }),
    ),
};

const category = z.object({ id, slug: z.string(), name: z.string(), parentId: id.nullable() });

export interface CategoryTree extends z.output<typeof category> {
  children: CategoryTree[];
}

const tree: z.ZodType<CategoryTree, CategoryTree> = category
  .extend({ children: z.array(z.lazy(() => tree)) })
  .meta({ id: "CategoryTree" });

const newCategory = z.strictObject({
  name: text({ max: 100, collapse: true }).meta({ examples: ["Tea"] }),
  slug: slug().optional().describe("Made from the name if left out."),
  parentId: id.nullish(),
});

export const categorySchemas = {
  category: category.meta({ id: "Category" }),
  tree: z.array(tree),
  create: newCategory,
  update: patch(newCategory).extend({ id }),
};

const percent = decimal({ places: 2, positive: true, max: "100" });

export const promotionSchemas = {
  promotion: z
    .object({ id, code: z.string(), percent, start: z.iso.date(), end: z.iso.date(), createdAt: timestamp() })
    .meta({ id: "Promotion" }),
  create: dateRange().safeExtend({ code: code.meta({ examples: ["SPRING"] }), percent }),
  list: pageInput(),
};
