import { type ComponentProps, type ReactNode, use, useId } from "react";
import { accountRules } from "../session.js";
import { concerns, MistakesContext } from "./form.js";

interface FieldProps {
  name: string;
  label: ReactNode;
  hint?: ReactNode;
  /** What an empty field gives in place of "": no key at all, or null. */
  empty?: "omit" | "null";
}

interface ControlProps {
  id: string;
  name: string;
  "aria-invalid": boolean;
  "aria-describedby": string | undefined;
  "data-empty": string | undefined;
}

/** A label, a control, and beneath them the field's mistakes or else its hint. */
function Labelled({
  name,
  label,
  hint,
  empty,
  children,
}: FieldProps & { children(control: ControlProps): ReactNode }): ReactNode {
  const id = useId();
  const mistakes = use(MistakesContext)
    .filter((mistake) => concerns(mistake, name))
    .map(({ path, message }) => (path === name ? message : `${path.slice(name.length + 1)}: ${message}`));
  const invalid = mistakes.length > 0;
  const noteId = invalid || hint ? `${id}-note` : undefined;
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, name, "aria-invalid": invalid, "aria-describedby": noteId, "data-empty": empty })}
      {noteId && (
        <p id={noteId} className={invalid ? "note bad" : "note"} role={invalid ? "alert" : undefined}>
          {invalid ? mistakes.join(". ") : hint}
        </p>
      )}
    </div>
  );
}

export function Field({
  name,
  label,
  hint,
  empty,
  ...rest
}: FieldProps & ComponentProps<"input">): ReactNode {
  return (
    <Labelled {...{ name, label, hint, empty }}>{(control) => <input {...control} {...rest} />}</Labelled>
  );
}

export function TextField({
  name,
  label,
  hint,
  empty,
  ...rest
}: FieldProps & ComponentProps<"textarea">): ReactNode {
  return (
    <Labelled {...{ name, label, hint, empty }}>{(control) => <textarea {...control} {...rest} />}</Labelled>
  );
}

export function SelectField({
  name,
  label,
  hint,
  empty,
  ...rest
}: FieldProps & ComponentProps<"select">): ReactNode {
  return (
    <Labelled {...{ name, label, hint, empty }}>{(control) => <select {...control} {...rest} />}</Labelled>
  );
}

export function NewPasswordField({ name, label }: Pick<FieldProps, "name" | "label">): ReactNode {
  return (
    <Field
      {...{ name, label }}
      type="password"
      autoComplete="new-password"
      hint={`At least ${accountRules().passwordMinLength} characters.`}
    />
  );
}

export function CodeField({
  hint = "From your authenticator app, or a recovery code.",
  autoFocus,
}: {
  hint?: string;
  autoFocus?: boolean;
}): ReactNode {
  return (
    <Field
      name="code"
      label="Code"
      hint={hint}
      autoFocus={autoFocus}
      autoComplete="one-time-code"
      autoCapitalize="none"
      spellCheck={false}
    />
  );
}
