import { z } from "zod";
import { accountSchemas, chosenPassword } from "../../../shared/api/accounts.js";
import { adminSchemas } from "../../../shared/api/admin.js";
import { fillsAbsence, isOptionalInput } from "../../../shared/introspect.js";
import { patch } from "../../../shared/patch.js";
import { shownAs } from "../../../shared/wire/shown-as.js";
import type { ProfileFields } from "../../kernel/identity/profile.js";
import type { Roles } from "../../kernel/identity/roles.js";

/** Marks a place in a core procedure's types, which `createApp` fills with the app's own profile. */
export interface ProfileSlot<Use extends "stored" | "new" | "changes"> {
  readonly profileUse: Use;
}

/** The key `profile`, to spread into an object's shape. An app with no profile has no such key. */
interface ProfileKeys {
  stored: { profile: z.ZodDefault<z.ZodType<ProfileSlot<"stored">, object>> };
  new: { profile: z.ZodOptional<z.ZodType<object, ProfileSlot<"new">>> };
  changes: { profile: z.ZodOptional<z.ZodType<object, ProfileSlot<"changes">>> };
}

export function profileKey<Use extends keyof ProfileKeys>(fields: ProfileFields, use: Use): ProfileKeys[Use] {
  const schemas = {
    stored() {
      const shown = Object.entries(fields.shape).map(([name, field]) => [
        name,
        fillsAbsence(field) ? shownAs(field) : shownAs(field).optional(),
      ]);
      return z.preprocess((stored: object) => fields.read(stored), z.object(Object.fromEntries(shown)));
    },
    new() {
      const whole = z.strictObject(fields.shape);
      return Object.values(fields.shape).every(isOptionalInput) ? whole.prefault({}) : whole;
    },
    changes: () => patch(z.strictObject(fields.shape)).optional(),
  };
  const key: object = fields.isEmpty ? {} : { profile: schemas[use]() };
  return key as ProfileKeys[Use];
}

function appFields(roles: Roles, profile: ProfileFields) {
  // The documents list the roles, but a user whose role has been taken out of the code must still be readable.
  const role = z.string().meta({ enum: [...roles.names] });
  return { role, ...profileKey(profile, "stored") };
}

/** A user as every procedure gives one. */
export function userSchema(roles: Roles, profile: ProfileFields) {
  return accountSchemas.user
    .extend(appFields(roles, profile))
    .meta({ id: "User", description: "An account, as its owner sees it." });
}

export type UserSchema = ReturnType<typeof userSchema>;

export function adminUserSchema(roles: Roles, profile: ProfileFields) {
  return adminSchemas.user
    .extend(appFields(roles, profile))
    .meta({ id: "AdminUser", description: "A user, as an admin sees one." });
}

export type AdminUserSchema = ReturnType<typeof adminUserSchema>;

/** What someone gives to sign up. */
export function signUpSchema(profile: ProfileFields) {
  return accountSchemas.register.extend({ password: chosenPassword, ...profileKey(profile, "new") });
}
