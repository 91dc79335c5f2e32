// Written by `mortise types` from the migrations of app.ts. Do not edit.
import type { Generated } from "kysely";

export interface MortiseOrganizationsTables {
  mortise_invitations: {
    id: string;
    organizationId: string;
    email: string;
    role: "member" | "admin" | "owner";
    invitedBy: string;
    secretHash: string | null;
    createdAt: Date;
    expiresAt: Date;
  };
  mortise_members: {
    organizationId: string;
    userId: string;
    role: "member" | "admin" | "owner";
    createdAt: Generated<Date>;
  };
  mortise_organizations: {
    id: Generated<string>;
    name: string;
    createdAt: Generated<Date>;
    updatedAt: Generated<Date>;
  };
}

export interface TodosTables {
  todos: {
    id: Generated<string>;
    organizationId: Generated<string>;
    title: string;
    done: Generated<boolean>;
    createdAt: Generated<Date>;
  };
}
