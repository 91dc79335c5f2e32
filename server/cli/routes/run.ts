import type { AppDescription, Operation } from "../../kernel/define/app-model.js";
import { memberRuleOf } from "../../kernel/identity/access.js";
import { loadApp } from "../load-app.js";

interface Row {
  /** Null for a plain route. */
  procedure: string | null;
  type: string;
  method: string;
  path: string;
  access: Operation["access"];
  summary: string | null;
}

function rowsOf({ procedures, routes }: AppDescription): Row[] {
  const common = ({ access, meta }: Operation) => ({ access, summary: meta.summary ?? null });
  const ofProcedures = procedures.map((procedure) => ({
    procedure: procedure.path,
    type: procedure.type,
    method: procedure.endpoint?.method ?? (procedure.type === "mutation" ? "POST" : "GET"),
    path: procedure.endpoint?.path ?? `/trpc/${procedure.path}`,
    ...common(procedure),
  }));
  const ofRoutes = routes.map((route) => ({
    procedure: null,
    type: "http",
    method: route.method,
    path: route.path,
    ...common(route),
  }));
  return [
    ...ofProcedures.sort((a, b) => a.procedure.localeCompare(b.procedure, "en")),
    ...ofRoutes.sort((a, b) => a.path.localeCompare(b.path, "en")),
  ];
}

function describeAccess(access: Operation["access"]): string {
  if (access.kind === "role") return `role ${access.roles.join(" or ")}`;
  if (access.kind === "permission") return `permission ${access.permission}`;
  const member = memberRuleOf(access);
  if (member) return `organization ${member.permission ?? member.role}`;
  return { public: "public", optional: "public, caller optional", signedIn: "signed in" }[access.kind];
}

function tableOf(rows: readonly Row[]): string {
  const head = ["PROCEDURE", "TYPE", "METHOD", "PATH", "ACCESS"];
  const lines = [
    head,
    ...rows.map((row) => [row.procedure ?? "-", row.type, row.method, row.path, describeAccess(row.access)]),
  ];
  const widths = head.map((_, column) => Math.max(...lines.map((cells) => cells[column]?.length ?? 0)));
  const pad = (cell: string, column: number): string => cell.padEnd(widths[column] ?? 0);
  return lines.map((cells) => cells.map(pad).join("  ").trimEnd()).join("\n");
}

export async function printRoutes(app: string | undefined, text: string, json = false): Promise<void> {
  const rows = rowsOf(await loadApp(app)).filter(({ procedure, path }) =>
    `${procedure ?? ""} ${path}`.toLowerCase().includes(text.toLowerCase()),
  );
  if (json) console.log(JSON.stringify(rows, null, 2));
  else console.log(rows.length > 0 ? tableOf(rows) : `No name or path holds "${text}".`);
}
