import type { ComponentProps, ReactNode } from "react";
import type { Outputs } from "../api.js";
import { useSession } from "../session.js";
import { SelectField } from "../ui/field.js";

export type User = Outputs["admin"]["users"]["get"];
export type Role = User["role"];

/** An admin includes every role, so theirs are all that the app has. */
export function RoleOptions(): ReactNode {
  return useSession().roles.map((role) => <option key={role}>{role}</option>);
}

export function RoleField(
  props: Pick<ComponentProps<typeof SelectField>, "defaultValue" | "hint">,
): ReactNode {
  return (
    <SelectField name="role" label="Role" {...props}>
      <RoleOptions />
    </SelectField>
  );
}
