import { messagesByField, problemOf } from "mortise/client";
import { type ComponentProps, type SubmitEvent, useId } from "react";

/** Makes an `onSubmit` that is given the form's fields by name, and the form. */
export function withFields<Fields extends Partial<Record<string, string>>>(
  submit: (fields: Fields, form: HTMLFormElement) => void,
) {
  return (event: SubmitEvent<HTMLFormElement>) => {
    event.preventDefault();
    const form = event.currentTarget;
    submit(Object.fromEntries(new FormData(form)) as Fields, form);
  };
}

type FieldProps = ComponentProps<"input"> & { name: string; label: string; error: unknown };

/** An input, with what the server's `error` says about the field of its name. */
export function Field({ label, error, ...input }: FieldProps) {
  const id = useId();
  const message = messagesByField(problemOf(error))[input.name]?.join(". ");
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <input id={id} required aria-invalid={Boolean(message)} aria-describedby={`${id}-error`} {...input} />
      {message && (
        <p id={`${id}-error`} role="alert">
          {message}
        </p>
      )}
    </div>
  );
}

/** A failure that belongs to no field. */
export function Failure({ error }: { error: unknown }) {
  const problem = problemOf(error);
  if (!error || problem?.errors?.length) return null;
  return <p role="alert">{problem?.detail ?? "The server cannot be reached. Try again."}</p>;
}
