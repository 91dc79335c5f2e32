import { type ComponentProps, useId } from "react";

/** A form's messages by field. Those on the whole form are under "". */
export type Messages = Partial<Record<string, string[]>>;

export function Alert({ id, messages }: { id?: string; messages: string[] | undefined }) {
  return (
    messages && (
      <p id={id} role="alert">
        {messages.join(". ")}
      </p>
    )
  );
}

export function Field({
  label,
  errors,
  ...input
}: ComponentProps<"input"> & { name: string; label: string; errors: Messages }) {
  const [id, messages] = [useId(), errors[input.name]];
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <input id={id} required aria-invalid={Boolean(messages)} aria-describedby={`${id}-error`} {...input} />
      <Alert id={`${id}-error`} messages={messages} />
    </div>
  );
}
