import { organizationSchemas } from "mortise/shared";
import type { ReactNode } from "react";
import type { Outputs } from "../api.js";
import { SelectField } from "../ui/field.js";

export type Organization = Outputs["organizations"]["get"];
type Role = Organization["role"];

const ROLES: readonly Role[] = organizationSchemas.setRole.shape.role.options;

export const isAtLeast = (role: Role, least: Role): boolean => ROLES.indexOf(role) >= ROLES.indexOf(least);

/** Offers the roles that someone with the role `own` may grant. */
export function RoleField({ own, initial }: { own: Role; initial: Role }): ReactNode {
  return (
    <SelectField
      name="role"
      label="Role"
      defaultValue={initial}
      hint="An admin manages members. An owner can also delete the organization."
    >
      {ROLES.filter((role) => isAtLeast(own, role)).map((role) => (
        <option key={role}>{role}</option>
      ))}
    </SelectField>
  );
}
