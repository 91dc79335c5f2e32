import type { ReactNode } from "react";
import { Account } from "./account/account.js";
import { Audit } from "./admin/audit.js";
import { Data } from "./admin/data/data.js";
import { Jobs } from "./admin/jobs.js";
import { Mail } from "./admin/mail.js";
import { Requests } from "./admin/requests.js";
import { Traffic } from "./admin/traffic.js";
import { Users } from "./admin/users.js";
import { type Contract, mayCall, resolve } from "./contract.js";
import { Explorer } from "./explorer/explorer.js";
import { Extractors } from "./extractors/extractors.js";
import { Organizations } from "./organizations/organizations.js";
import type { Session } from "./session.js";
import { Board } from "./tasks/board.js";
import type { IconName } from "./ui/icon.js";

export interface Section {
  path: string;
  title: string;
  icon: IconName;
  group?: string;
  Content(): ReactNode;
  /** Procedures that the app must have and the user may call, each with keys that its input must take. */
  needs?: Readonly<Record<string, readonly string[]>>;
}

const SECTIONS: readonly Section[] = [
  {
    path: "/tasks",
    title: "Tasks",
    icon: "board",
    Content: Board,
    needs: { "tasks.list": ["status", "q", "sortBy", "cursor"], "tasks.onChange": [] },
  },
  {
    path: "/extractors",
    title: "Extractors",
    icon: "extract",
    Content: Extractors,
    needs: { "extract.run": ["spec", "input"], "extractors.records.list": ["extractorId"] },
  },
  {
    path: "/organizations",
    title: "Organizations",
    icon: "organization",
    Content: Organizations,
    needs: {
      "organizations.members.setRole": ["organizationId", "userId"],
      "organizations.audit.list": ["organizationId", "cursor"],
    },
  },
  { path: "/explorer", title: "Explorer", icon: "explorer", Content: Explorer },
  { path: "/account", title: "Account", icon: "account", Content: Account },
  {
    path: "/admin/users",
    title: "Users",
    icon: "users",
    group: "Admin",
    Content: Users,
    needs: { "admin.users.list": [] },
  },
  {
    path: "/admin/audit",
    title: "Audit log",
    icon: "audit",
    group: "Admin",
    Content: Audit,
    needs: { "admin.audit.list": [] },
  },
  {
    path: "/admin/traffic",
    title: "Traffic",
    icon: "chart",
    group: "Admin",
    Content: Traffic,
    needs: { "admin.stats": [] },
  },
  {
    path: "/admin/requests",
    title: "Requests",
    icon: "waterfall",
    group: "Admin",
    Content: Requests,
    needs: { "admin.requests.list": ["failed", "q"] },
  },
  {
    path: "/admin/data",
    title: "Data",
    icon: "database",
    group: "Admin",
    Content: Data,
    needs: { "admin.data.tables": [], "admin.data.rows": ["table", "filters"] },
  },
  {
    path: "/admin/jobs",
    title: "Jobs",
    icon: "clock",
    group: "Admin",
    Content: Jobs,
    needs: { "admin.jobs.list": ["state", "scheduled"] },
  },
  {
    path: "/admin/mail",
    title: "Mail",
    icon: "mail",
    group: "Admin",
    Content: Mail,
    needs: { "admin.mail.list": [], "admin.jobs.list": ["state", "scheduled"] },
  },
];

/** The keys tell a bundled module from an app's own of the same name, which the explorer serves. */
export function sectionsFor(session: Session, { procedures, definitions }: Contract): Section[] {
  return SECTIONS.filter(({ needs = {} }) =>
    Object.entries(needs).every(([path, keys]) => {
      const procedure = procedures[path];
      const { properties = {} } = resolve(procedure?.input?.schema ?? {}, definitions);
      return procedure && mayCall(session, procedure) && keys.every((key) => key in properties);
    }),
  );
}
