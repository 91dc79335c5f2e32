"use client";

import { useActionState } from "react";
import { Alert, Field } from "@/field";
import { saveBookmark } from "./actions";

/** Posts to a server action, so it also works before the page's scripts have loaded. */
export function BookmarkForm() {
  const [{ errors, values }, action, isPending] = useActionState(saveBookmark, { errors: {} });
  return (
    <form action={action} className="panel row">
      <Field
        name="url"
        label="Address"
        inputMode="url"
        placeholder="https://"
        defaultValue={values?.url}
        errors={errors}
      />
      <Field name="title" label="Title" defaultValue={values?.title} errors={errors} />
      <button type="submit" disabled={isPending}>
        Save
      </button>
      <Alert messages={errors[""]} />
    </form>
  );
}
