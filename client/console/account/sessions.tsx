import { useInfiniteQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, client, type Outputs, PAGED } from "../api.js";
import { Badge, Card } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { useAction } from "../ui/toasts.js";

type Session = Outputs["admin"]["users"]["listSessions"]["items"][number];

export function SessionsTable({
  rows,
  revoke,
}: {
  rows: Session[];
  revoke(id: string): Promise<unknown>;
}): ReactNode {
  const act = useAction();
  return (
    <Table
      label="Sessions"
      rows={rows}
      columns={[
        { title: "Device", cell: ({ device }) => <strong>{device ?? "Unknown device"}</strong> },
        { title: "Address", cell: ({ ip }) => ip },
        { title: "Signed in", cell: ({ createdAt }) => <Time value={createdAt} /> },
        { title: "Last used", cell: ({ lastUsedAt }) => <Time value={lastUsedAt} /> },
        {
          title: "Actions",
          kind: "actions",
          cell: ({ id, current }) =>
            current ? (
              <Badge tone="good">This browser</Badge>
            ) : (
              <button
                type="button"
                className="button small"
                onClick={() => act(() => revoke(id), "Session ended")}
              >
                End session
              </button>
            ),
        },
      ]}
    />
  );
}

export function Sessions(): ReactNode {
  const sessions = useInfiniteQuery(api.account.sessions.list.infiniteQueryOptions({}, PAGED));
  const act = useAction();
  const { revoke, revokeOthers } = client.account.sessions;
  return (
    <Card
      title="Sessions"
      about="Where you are signed in."
      actions={
        (sessions.data?.pages[0]?.total ?? 0) > 1 && (
          <button
            type="button"
            className="button"
            onClick={() => act(() => revokeOthers.mutate(), "Signed out everywhere else")}
          >
            Sign out the others
          </button>
        )
      }
    >
      <Paged query={sessions} empty={null}>
        {(rows) => <SessionsTable rows={rows} revoke={(id) => revoke.mutate({ id })} />}
      </Paged>
    </Card>
  );
}
