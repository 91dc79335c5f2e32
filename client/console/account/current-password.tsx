import type { ReactNode } from "react";
import { useSession } from "../session.js";
import { Field } from "../ui/field.js";

/** Confirms a sensitive change. A user with no password is not asked: a recent sign-in stands in for it. */
export function CurrentPassword({ name = "password" }: { name?: string }): ReactNode {
  if (!useSession().hasPassword) return null;
  return <Field name={name} label="Current password" type="password" autoComplete="current-password" />;
}
