import { useInfiniteQuery, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Details } from "../admin/audit.js";
import { api, PAGED } from "../api.js";
import { Paged } from "../ui/paged.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import type { Organization } from "./role.js";

export function OrganizationAudit({ organization }: { organization: Organization }): ReactNode {
  const at = { organizationId: organization.id, withTotal: false };
  const entries = useInfiniteQuery(api.organizations.audit.list.infiniteQueryOptions(at, PAGED));
  const members = useQuery(api.organizations.members.list.queryOptions({ ...at, limit: 100 })).data?.items;
  // Entries outlive memberships, so someone who has left is shown by id.
  const person = (id: string): ReactNode =>
    members?.find(({ userId }) => userId === id)?.email ?? <code title={id}>…{id.slice(-8)}</code>;
  return (
    <div className="card flush">
      <Paged query={entries} empty={<Empty icon="audit" title="No entries" />}>
        {(rows) => (
          <Table
            label="Audit entries"
            rows={rows}
            columns={[
              {
                title: "Action",
                cell: ({ action }) => <code className="whole">{action.replace(/^organization\./, "")}</code>,
              },
              {
                title: "By",
                cell: ({ actorId, userId }) => (
                  <>
                    <div className="unbroken">{actorId ? person(actorId) : "The server"}</div>
                    {userId && userId !== actorId && <span className="note">about {person(userId)}</span>}
                  </>
                ),
              },
              { title: "Details", cell: ({ details }) => <Details details={details} /> },
              { title: "Time", cell: ({ createdAt }) => <Time value={createdAt} exact /> },
            ]}
          />
        )}
      </Paged>
    </div>
  );
}
