import { type ReactNode, useId, useLayoutEffect, useRef } from "react";
import { z } from "zod";
import { refresh } from "../api.js";
import { Copyable } from "./copyable.js";
import { Form, type FormProps } from "./form.js";
import { IconButton } from "./icon.js";
import { toast } from "./toasts.js";

interface DialogProps {
  title: string;
  onClose(): void;
  wide?: boolean;
  children?: ReactNode;
}

/** Open for as long as it is rendered. The browser keeps the focus inside, and gives it back afterwards. */
export function Dialog({ title, onClose, wide, children }: DialogProps): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  return (
    <dialog
      ref={dialog}
      className={wide ? "dialog wide" : "dialog"}
      aria-labelledby={titleId}
      onClose={({ currentTarget }) => currentTarget.open || onClose()}
    >
      <h2 id={titleId}>{title}</h2>
      {children}
      {/* Last, so that the focus starts in the first field. */}
      <IconButton icon="close" label="Close" onClick={onClose} />
    </dialog>
  );
}

interface FormDialogProps<Schema extends z.ZodType>
  extends FormProps<Schema>,
    Pick<DialogProps, "title" | "onClose"> {
  /** Said after a success, when the dialog closes. Without it, `onSubmit` decides what comes next. */
  done?: string;
}

export function FormDialog<Schema extends z.ZodType>({
  title,
  onClose,
  done,
  ...form
}: FormDialogProps<Schema>): ReactNode {
  async function onSubmit(input: z.output<Schema>): Promise<void> {
    await form.onSubmit(input);
    if (!done) return;
    await refresh();
    onClose();
    toast(done);
  }
  const actions = (
    <>
      {form.actions}
      <button type="button" className="button" onClick={onClose}>
        Cancel
      </button>
    </>
  );
  return (
    <Dialog title={title} onClose={onClose}>
      <Form {...form} onSubmit={onSubmit} actions={actions} />
    </Dialog>
  );
}

const NO_FIELDS = z.object({});

/** Asks before something that cannot be undone. `children` says what will happen. */
export function Confirm({
  children,
  ...dialog
}: Omit<FormDialogProps<typeof NO_FIELDS>, "schema">): ReactNode {
  return (
    <FormDialog {...dialog} schema={NO_FIELDS} danger>
      <p className="soft">{children}</p>
    </FormDialog>
  );
}

/** Shows a secret that the server gives only once. */
export function SecretDialog({
  what,
  value,
  children,
  ...dialog
}: DialogProps & { what: string; value: string }): ReactNode {
  return (
    <Dialog {...dialog}>
      <div className="form">
        <p className="soft">{children}</p>
        <Copyable what={what} value={value} />
        <div className="actions">
          <button type="button" className="button primary" onClick={dialog.onClose}>
            Done
          </button>
        </div>
      </div>
    </Dialog>
  );
}
