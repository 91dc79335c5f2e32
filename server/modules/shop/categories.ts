import { type RawBuilder, sql } from "kysely";
import type { z } from "zod";
import { type shopSchemas, toSlug } from "../../../shared/index.js";
import { ownedRows } from "../../index.js";
import { invalidField } from "./declaration.js";
import type { Category, ShopDb } from "./tables.js";

type Schemas = typeof shopSchemas.categories;
type Tree = z.input<Schemas["tree"]>;

const MAX_LEVELS = 10;

const categories = (db: ShopDb) => ownedRows(db, "shop_categories", { noun: "category", owner: "anyone" });

/** The slugs of a category and of all below it. */
export function slugsUnder(slug: string): RawBuilder<string> {
  return sql`(
    with recursive branch as (
      select id, slug from shop_categories where slug = ${slug}
      union
      select child.id, child.slug from shop_categories child join branch on child."parentId" = branch.id
    )
    select slug from branch)`;
}

/** Makes a change to the tree, and refuses it if that leaves a circle or too many levels. */
async function reshape(db: ShopDb, change: () => Promise<Category>): Promise<Category> {
  // Two moves that are each sound can make a circle together, so they take turns. Readers do not wait.
  await sql`lock table shop_categories in share row exclusive mode`.execute(db);
  const category = await change();
  // What is in a circle cannot be reached from a root.
  const { rows } = await sql<{ level: number | null }>`
    with recursive tree as (
      select id, 1 as level from shop_categories where "parentId" is null
      union all
      select child.id, level + 1 from shop_categories child join tree on child."parentId" = tree.id
    )
    select level from shop_categories left join tree using (id) order by level desc nulls first limit 1`.execute(
    db,
  );
  const level = rows[0]?.level;
  if (!level) throw circular();
  if (level > MAX_LEVELS)
    throw invalidField("parentId", "too_deep", `Must leave the tree at most ${MAX_LEVELS} levels deep`);
  return category;
}

const circular = () =>
  invalidField("parentId", "circular", "Must not be the category itself, or one below it");

export function createCategory(db: ShopDb, input: z.output<Schemas["create"]>): Promise<Category> {
  const slug = input.slug ?? toSlug(input.name);
  if (slug === "")
    throw invalidField("slug", "invalid_type", "Must be given, as the name has no letter or digit");
  return reshape(db, () => categories(db).create({ ...input, slug }));
}

export function updateCategory(
  db: ShopDb,
  { id, ...changes }: z.output<Schemas["update"]>,
): Promise<Category> {
  if (changes.parentId === id) throw circular();
  return reshape(db, () => categories(db).update(id, changes));
}

export async function deleteCategory(db: ShopDb, id: string): Promise<void> {
  await categories(db).delete(id);
}

export async function categoryTree(db: ShopDb): Promise<Tree> {
  const rows = await categories(db).query().selectAll().orderBy("name").orderBy("id").execute();
  const nodes = new Map(rows.map((row): [string, Tree[number]] => [row.id, { ...row, children: [] }]));
  const roots: Tree = [];
  for (const node of nodes.values()) (nodes.get(node.parentId ?? "")?.children ?? roots).push(node);
  return roots;
}
