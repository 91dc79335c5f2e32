import { keepPreviousData, useInfiniteQuery, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, PAGED } from "../../api.js";
import { navigate, useLocation } from "../../location.js";
import { Page } from "../../ui/page.js";
import { Paged } from "../../ui/paged.js";
import { Empty, Loaded } from "../../ui/states.js";
import { Filters } from "./filters.js";
import { Grid } from "./grid.js";
import { type DataTable, pathOf, type View, viewOf } from "./view.js";

function Rows({ tables, table, view }: { tables: DataTable[]; table: DataTable; view: View }): ReactNode {
  const rows = useInfiniteQuery({
    ...api.admin.data.rows.infiniteQueryOptions({ ...view, limit: 50, withTotal: false }, PAGED),
    placeholderData: keepPreviousData,
    // Each read is an entry in the audit log.
    refetchOnWindowFocus: false,
  });
  return (
    <div className="card flush">
      <Paged
        query={rows}
        empty={
          <Empty icon="database" title={view.filters.length > 0 ? "No row matches" : "This table is empty"} />
        }
      >
        {(items) => <Grid tables={tables} table={table} view={view} rows={items} />}
      </Paged>
    </div>
  );
}

function Browser({ tables }: { tables: DataTable[] }): ReactNode {
  const view = viewOf(useLocation().query);
  const table = tables.find(({ name }) => name === view.table);
  const options = (wanted: boolean) =>
    tables.map(
      ({ name, internal }) =>
        internal === wanted && (
          <option key={name} value={name}>
            {name}
          </option>
        ),
    );
  return (
    <>
      <div className="filters">
        <select
          aria-label="Table"
          value={table?.name ?? ""}
          onChange={({ target }) => navigate(pathOf({ table: target.value, filters: [] }))}
        >
          <option value="">Choose a table</option>
          <optgroup label="The app's">{options(false)}</optgroup>
          <optgroup label="Mortise's own">{options(true)}</optgroup>
        </select>
        {table && <Filters table={table} view={view} />}
      </div>
      {table ? (
        // A new order keeps the rows, and the focus on their header. Another table or filter does not.
        <Rows key={JSON.stringify([table.name, view.filters])} tables={tables} table={table} view={view} />
      ) : (
        <nav className="card tables" aria-label="The app's tables">
          {tables.map(
            ({ name, internal }) =>
              !internal && (
                <a key={name} href={`#${pathOf({ table: name, filters: [] })}`}>
                  {name}
                </a>
              ),
          )}
        </nav>
      )}
    </>
  );
}

export function Data(): ReactNode {
  const tables = useQuery(api.admin.data.tables.queryOptions());
  return (
    <Page
      title="Data"
      about="The app's tables, read-only and without their secrets. Each read is in the audit log."
    >
      <Loaded query={tables}>
        {({ enabled, items }) =>
          enabled ? (
            <Browser tables={items} />
          ) : (
            <div className="card">
              <Empty icon="database" title="The data browser is off">
                <p>
                  Set <code>CONSOLE__DATA=true</code> to let admins read every table.
                </p>
              </Empty>
            </div>
          )
        }
      </Loaded>
    </Page>
  );
}
