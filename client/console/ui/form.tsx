import { useMutation } from "@tanstack/react-query";
import { type FieldError, problemOf } from "mortise/client";
import { createContext, type ReactNode, useEffect, useRef, useState } from "react";
import type { z } from "zod";
import { messageOf } from "../api.js";
import { Notice } from "./states.js";

export type Mistake = Pick<FieldError, "path" | "message">;
export type Values = Record<string, unknown>;

export const MistakesContext = createContext<readonly Mistake[]>([]);

/** A field shows the mistakes in its value, and in any part of it. */
export function concerns({ path }: Mistake, name: string): boolean {
  return path === name || path.startsWith(`${name}.`);
}

type Control = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;

const controlsOf = (form: HTMLFormElement | null): Control[] => [
  ...(form?.querySelectorAll<Control>("[name]") ?? []),
];

/** The fields by name. Checkboxes give a list, and an empty field gives what its `data-empty` says. */
function valuesOf(form: HTMLFormElement): Values {
  const data = new FormData(form);
  const entries = controlsOf(form).flatMap(({ name, type, dataset }) => {
    const value = type === "checkbox" ? data.getAll(name) : data.get(name);
    if (value !== "" || !dataset.empty) return [[name, value]];
    return dataset.empty === "null" ? [[name, null]] : [];
  });
  return Object.fromEntries(entries);
}

export interface FormProps<Schema extends z.ZodType> {
  /** The server's own schema, so most mistakes are shown with no call. */
  schema: Schema;
  /** Makes the input of the fields' values, where it is not just those. */
  toInput?(values: Values): unknown;
  onSubmit(input: z.output<Schema>): Promise<unknown>;
  submit: string;
  danger?: boolean;
  /** Empties the fields after a success. */
  reset?: boolean;
  /** Stands beside the submit button. */
  actions?: ReactNode;
  children?: ReactNode;
}

/** Checks its fields, submits them, and shows each mistake, the server's too, at its field. */
export function Form<Schema extends z.ZodType>(props: FormProps<Schema>): ReactNode {
  const { schema, toInput = (values) => values, onSubmit, submit, danger, reset, actions, children } = props;
  const form = useRef<HTMLFormElement>(null);
  const [mistakes, setMistakes] = useState<readonly Mistake[]>([]);
  const [failure, setFailure] = useState<{ text: string }>();

  function refuse(found: readonly Mistake[], otherwise = ""): void {
    const controls = controlsOf(form.current);
    const homeless = found.filter((mistake) => !controls.some(({ name }) => concerns(mistake, name)));
    const listed = homeless.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join(". ");
    setMistakes(found);
    setFailure({ text: homeless.length === found.length ? otherwise || listed : listed });
  }

  useEffect(() => {
    if (failure) form.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus();
  }, [failure]);

  const { mutate, isPending } = useMutation({
    mutationFn: (input: z.output<Schema>) => onSubmit(input),
    onSuccess: () => reset && form.current?.reset(),
    onError: (error) => refuse(problemOf(error)?.errors ?? [], messageOf(error)),
  });

  return (
    <form
      ref={form}
      className="form"
      noValidate
      onChange={({ target }) => {
        const { name } = target as unknown as Control;
        setMistakes((all) => all.filter((mistake) => !concerns(mistake, name)));
      }}
      onSubmit={(event) => {
        event.preventDefault();
        if (isPending) return;
        const parsed = schema.safeParse(toInput(valuesOf(event.currentTarget)));
        if (!parsed.success)
          return refuse(parsed.error.issues.map(({ path, message }) => ({ path: path.join("."), message })));
        setMistakes([]);
        setFailure(undefined);
        mutate(parsed.data);
      }}
    >
      <MistakesContext value={mistakes}>{children}</MistakesContext>
      {failure?.text && <Notice tone="bad">{failure.text}</Notice>}
      <div className="actions">
        {actions}
        {/* Not `disabled`, which would take the keyboard's focus away. */}
        <button
          type="submit"
          className={danger ? "button danger" : "button primary"}
          aria-disabled={isPending}
        >
          {submit}
        </button>
      </div>
    </form>
  );
}
