import { AliasNode, type KyselyPlugin, type OperationNode, type RootOperationNode, TableNode } from "kysely";

/** The table that a statement writes to, or the first that it reads. */
function subjectOf(node: RootOperationNode): OperationNode | undefined {
  if (node.kind === "InsertQueryNode") return node.into;
  if (node.kind === "UpdateQueryNode") return node.table;
  return node.kind === "SelectQueryNode" || node.kind === "DeleteQueryNode" ? node.from?.froms[0] : undefined;
}

function isOfCoreTable(node: RootOperationNode): boolean {
  const subject = subjectOf(node);
  const table = subject && AliasNode.is(subject) ? subject.node : subject;
  return table !== undefined && TableNode.is(table) && table.table.identifier.name.startsWith("mortise_");
}

/** `plugin`, for all statements but those on `mortise_` tables, which `enqueue` and the like make on a module's handle. */
export function sparingCoreTables(plugin: KyselyPlugin): KyselyPlugin {
  const spared = new WeakSet<object>();
  return {
    transformQuery(query) {
      if (!isOfCoreTable(query.node)) return plugin.transformQuery(query);
      spared.add(query.queryId);
      return query.node;
    },
    transformResult: async (reply) =>
      spared.has(reply.queryId) ? reply.result : plugin.transformResult(reply),
  };
}
