import { dataSchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { navigate } from "../../location.js";
import { FormDialog } from "../../ui/dialog.js";
import { Field, SelectField } from "../../ui/field.js";
import { Icon } from "../../ui/icon.js";
import { type DataTable, type Filter, pathOf, type View } from "./view.js";

const OPERATORS: Record<Filter["operator"], string> = {
  eq: "is",
  ne: "is not",
  contains: "contains",
  lt: "is less than",
  lte: "is at most",
  gt: "is greater than",
  gte: "is at least",
  null: "is null",
  notNull: "is not null",
};

const takesValue = (operator: string): boolean => operator !== "null" && operator !== "notNull";

function NewFilter({
  table,
  onAdd,
  onClose,
}: {
  table: DataTable;
  onAdd(filter: Filter): void;
  onClose(): void;
}): ReactNode {
  const [operator, setOperator] = useState("eq");
  async function onSubmit(filter: Filter): Promise<void> {
    onAdd(filter);
    onClose();
  }
  return (
    <FormDialog
      title="Add a filter"
      schema={dataSchemas.filter}
      submit="Apply"
      onSubmit={onSubmit}
      onClose={onClose}
    >
      <SelectField name="column" label="Column">
        {table.columns.map(
          ({ name, hidden }) =>
            !hidden && (
              <option key={name} value={name}>
                {name}
              </option>
            ),
        )}
      </SelectField>
      <SelectField
        name="operator"
        label="Comparison"
        value={operator}
        onChange={({ target }) => setOperator(target.value)}
      >
        {Object.entries(OPERATORS).map(([value, words]) => (
          <option key={value} value={value}>
            {words}
          </option>
        ))}
      </SelectField>
      {takesValue(operator) && <Field name="value" label="Value" autoComplete="off" />}
    </FormDialog>
  );
}

/** A button that adds a filter, and one that removes each. */
export function Filters({ table, view }: { table: DataTable; view: View }): ReactNode {
  const [adding, setAdding] = useState(false);
  const show = (filters: Filter[]): void => navigate(pathOf({ ...view, filters }));
  return (
    <>
      <button type="button" className="button" onClick={() => setAdding(true)}>
        <Icon name="plus" /> Add filter
      </button>
      {view.filters.map((filter, index) => {
        const words = `${filter.column} ${OPERATORS[filter.operator]} ${filter.value ?? ""}`.trim();
        return (
          <button
            key={index}
            type="button"
            className="button applied"
            aria-label={`Remove the filter ${words}`}
            onClick={() => show(view.filters.filter((other) => other !== filter))}
          >
            <span>{words}</span> <Icon name="close" />
          </button>
        );
      })}
      {adding && (
        <NewFilter
          table={table}
          onAdd={(filter) => show([...view.filters, filter])}
          onClose={() => setAdding(false)}
        />
      )}
    </>
  );
}
