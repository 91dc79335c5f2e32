import type { ReactNode } from "react";
import { Account } from "./account/account.js";
import { Audit } from "./admin/audit.js";
import { Users } from "./admin/users.js";
import type { IconName } from "./ui/icon.js";

export interface Section {
  path: string;
  title: string;
  icon: IconName;
  group?: string;
  Content(): ReactNode;
}

export const SECTIONS: readonly Section[] = [
  { path: "/account", title: "Account", icon: "account", Content: Account },
  { path: "/admin/users", title: "Users", icon: "users", group: "Admin", Content: Users },
  { path: "/admin/audit", title: "Audit log", icon: "audit", group: "Admin", Content: Audit },
];
