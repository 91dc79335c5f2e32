import { type ReactNode, use } from "react";
import type { Schema } from "../contract.js";
import { Field, SelectField, TextField } from "../ui/field.js";
import { MistakesContext } from "../ui/form.js";
import { Icon } from "../ui/icon.js";
import { type Draft, partOf, type Shape, type Slot } from "./draft.js";

/** Text that may be longer than this gets several lines. */
const MAX_LINE_LENGTH = 300;

interface SchemaFieldProps {
  slot: Slot;
  /** Dotted, as the server's errors name it. */
  path: string;
  draft: Draft;
  onChange(draft: Draft): void;
}

type ShapedProps = SchemaFieldProps & { shape: Shape };

const shown = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
const below = (path: string, key: string | number): string => (path ? `${path}.${key}` : String(key));

function placeholderOf(schema: Schema): string | undefined {
  if ("default" in schema) return `Default: ${shown(schema.default)}`;
  if (schema.examples?.length) return `Example: ${shown(schema.examples[0])}`;
  return schema.format === "date-time" ? "Example: 2030-01-31T12:00:00Z" : undefined;
}

/** Descriptions are written for API documents, where `backticks` mark code. */
export function Prose({ text }: { text: string }): ReactNode {
  return text.split("`").map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part));
}

function Name({ slot, shape: { kind, schema } }: Pick<ShapedProps, "slot" | "shape">): ReactNode {
  const type = kind === "text" ? (schema.format ?? kind) : kind === "json" ? "JSON" : kind;
  return (
    <>
      <code>{slot.name}</code> <span className="note">{slot.required ? `${type}, required` : type}</span>
    </>
  );
}

function Toggle({
  label,
  of,
  on,
  onChange,
}: {
  label: string;
  of: string;
  on: boolean | undefined;
  onChange(on: boolean): void;
}): ReactNode {
  return (
    <label className="toggle">
      <input
        type="checkbox"
        aria-label={`${label}: ${of}`}
        checked={on ?? false}
        onChange={({ target }) => onChange(target.checked)}
      />
      {label}
    </label>
  );
}

function Leaf({ slot, shape, path, draft, onChange }: ShapedProps): ReactNode {
  const { schema } = shape;
  const field = {
    name: path,
    label: <Name slot={slot} shape={shape} />,
    hint: schema.description && <Prose text={schema.description} />,
    disabled: draft.isNull,
  };
  if (shape.kind === "file")
    return (
      <Field
        {...field}
        type="file"
        multiple={shape.many}
        onChange={({ target }) => onChange({ files: [...(target.files ?? [])] })}
      />
    );
  const control = {
    ...field,
    value: draft.text ?? "",
    onChange: ({ target }: { target: { value: string } }) => onChange({ text: target.value }),
  };
  if (shape.kind === "choice") {
    return (
      <SelectField {...control}>
        {!slot.required && (
          <option value="">{"default" in schema ? placeholderOf(schema) : "Left out"}</option>
        )}
        {shape.values.map((value, index) => (
          <option key={JSON.stringify(value)} value={index}>
            {shown(value)}
          </option>
        ))}
      </SelectField>
    );
  }
  const typed = {
    ...control,
    placeholder: placeholderOf(schema),
    spellCheck: false,
    autoCapitalize: "none",
    autoComplete: "off",
  };
  if (schema.format === "password") return <Field {...typed} type="password" />;
  if (shape.kind === "json") return <TextField {...typed} className="code" rows={4} />;
  return (schema.maxLength ?? 0) > MAX_LINE_LENGTH ? <TextField {...typed} rows={1} /> : <Field {...typed} />;
}

/** The fields inside an object, a list or a union. */
function Parts({ slot, shape, path, draft, onChange }: ShapedProps): ReactNode {
  const part = (key: string) => ({
    draft: partOf(draft, key),
    onChange: (changed: Draft) => onChange({ ...draft, parts: { ...draft.parts, [key]: changed } }),
  });
  if (shape.kind === "object")
    return shape.fields.map((field) => (
      <SchemaField key={field.name} slot={field} path={below(path, field.name)} {...part(field.name)} />
    ));
  if (shape.kind === "union") {
    const chosen = shape.options[draft.option ?? 0];
    return (
      <>
        <select
          aria-label={`Shape of ${slot.name}`}
          value={draft.option ?? 0}
          onChange={({ target }) => onChange({ included: true, option: Number(target.value) })}
        >
          {shape.options.map(({ name }, index) => (
            <option key={index} value={index}>
              {name}
            </option>
          ))}
        </select>
        {chosen && <SchemaFields slot={{ ...chosen, name: slot.name }} path={path} {...part("chosen")} />}
      </>
    );
  }
  if (shape.kind !== "list") return null;
  const { items = [] } = draft;
  const setItems = (next: Draft[]) => onChange({ ...draft, items: next });
  return (
    <>
      {items.map((item, index) => (
        <div key={index} className="item">
          <SchemaField
            slot={{ ...shape.item, name: `${slot.name}.${index}` }}
            path={below(path, index)}
            draft={item}
            onChange={(changed) => setItems(items.with(index, changed))}
          />
          <button
            type="button"
            className="button quiet square"
            aria-label={`Remove ${slot.name}.${index}`}
            onClick={() => setItems(items.toSpliced(index, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      <button type="button" className="button small" onClick={() => setItems([...items, {}])}>
        <Icon name="plus" /> Add to {slot.name}
      </button>
    </>
  );
}

function SchemaField(props: SchemaFieldProps): ReactNode {
  const { slot, path, draft, onChange } = props;
  const shape = slot.shape();
  const mistakes = use(MistakesContext).filter((mistake) => mistake.path === path);
  // A fixed value, such as a union's tag, is sent without asking.
  if (slot.required && !shape.nullable && shape.kind === "choice" && shape.values.length === 1) return null;
  const nullToggle = shape.nullable && (
    <Toggle
      label="Null"
      of={slot.name}
      on={draft.isNull}
      onChange={(isNull) => onChange({ ...draft, isNull })}
    />
  );
  if (shape.kind !== "object" && shape.kind !== "list" && shape.kind !== "union") {
    return (
      <div className="slot">
        <Leaf {...props} shape={shape} />
        {nullToggle && <div className="toggles">{nullToggle}</div>}
      </div>
    );
  }
  return (
    <div className="slot">
      <fieldset>
        <legend>
          <Name slot={slot} shape={shape} />
        </legend>
        <div className="toggles">
          {!slot.required && (
            <Toggle
              label="Include"
              of={slot.name}
              on={draft.included}
              onChange={(included) => onChange({ ...draft, included })}
            />
          )}
          {nullToggle}
        </div>
        {shape.schema.description && (
          <p className="note">
            <Prose text={shape.schema.description} />
          </p>
        )}
        {mistakes.length > 0 && (
          <p className="note bad" role="alert">
            {mistakes.map(({ message }) => message).join(". ")}
          </p>
        )}
        {(slot.required || draft.included) && !draft.isNull && (
          <div className="form nested">
            <Parts {...props} shape={shape} />
          </div>
        )}
      </fieldset>
    </div>
  );
}

/** The form for a value. An object's fields stand alone, with no group around them. */
export function SchemaFields(props: SchemaFieldProps): ReactNode {
  const shape = props.slot.shape();
  return shape.kind === "object" ? <Parts {...props} shape={shape} /> : <SchemaField {...props} />;
}
