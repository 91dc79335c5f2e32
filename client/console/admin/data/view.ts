// What is shown of a table is kept in the URL, so that a foreign key is a link and Back returns from it.
import { dataSchemas } from "mortise/shared";
import { z } from "zod";
import type { Outputs } from "../../api.js";

export type DataTable = Outputs["admin"]["data"]["tables"]["items"][number];
export type Filter = z.output<typeof dataSchemas.filter>;

export interface View {
  table: string;
  filters: Filter[];
  sortBy?: string | undefined;
  order?: "asc" | "desc";
}

function filtersIn(text: string): Filter[] {
  try {
    return z.array(dataSchemas.filter).parse(JSON.parse(text));
  } catch {
    return [];
  }
}

export function viewOf(query: URLSearchParams): View {
  return {
    table: query.get("table") ?? "",
    filters: filtersIn(query.get("filters") ?? "[]"),
    sortBy: query.get("sortBy") ?? undefined,
    order: query.get("order") === "desc" ? "desc" : "asc",
  };
}

export function pathOf({ table, filters, sortBy, order = "asc" }: View): string {
  const query = new URLSearchParams({
    table,
    ...(filters.length > 0 && { filters: JSON.stringify(filters) }),
    ...(sortBy && { sortBy, order }),
  });
  return `/admin/data?${query}`;
}
