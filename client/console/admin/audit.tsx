import { keepPreviousData, useInfiniteQuery, useQuery } from "@tanstack/react-query";
import { type ReactNode, useId } from "react";
import { api, type Outputs, PAGED } from "../api.js";
import { useFilter } from "../location.js";
import { Icon } from "../ui/icon.js";
import { Page } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Search, useSettled } from "../ui/search.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";

type Entry = Outputs["admin"]["audit"]["list"]["items"][number];

/** Entries outlive their users, so one who is gone is shown by id. The client batches a page's look-ups. */
function UserName({ id }: { id: string }): ReactNode {
  const { data } = useQuery(
    api.admin.users.get.queryOptions({ id }, { staleTime: 60_000, retryOnMount: false }),
  );
  return data?.email ?? <code title={id}>…{id.slice(-8)}</code>;
}

/** When the local day of `date` begins, or the one `later` days after it. */
function startOf(date: string, later = 0): string | undefined {
  const start = new Date(`${date}T00:00`);
  start.setDate(start.getDate() + later);
  return start.getFullYear() < 9999 ? start.toISOString() : undefined;
}

export function Details({ details }: Pick<Entry, "details">): ReactNode {
  return Object.entries(details).map(([key, value]) => (
    <span key={key} className="detail">
      <span className="soft">{key}</span> {typeof value === "string" ? value : JSON.stringify(value)}
    </span>
  ));
}

export function Audit(): ReactNode {
  const [action, setAction] = useFilter("action");
  const [userId, setUserId] = useFilter("userId");
  const [from, setFrom] = useFilter("from");
  const [to, setTo] = useFilter("to");
  const filters = {
    action: useSettled(action).trim() || undefined,
    userId: userId || undefined,
    from: startOf(from),
    to: startOf(to, 1),
    withTotal: false,
  };
  const entries = useInfiniteQuery({
    ...api.admin.audit.list.infiniteQueryOptions(filters, PAGED),
    placeholderData: keepPreviousData,
  });
  const actions = new Set(entries.data?.pages.flatMap(({ items }) => items.map((entry) => entry.action)));
  const actionsId = useId();
  const person = (id: string) => (
    <button
      type="button"
      className="link plain unbroken"
      title="Show only this user"
      onClick={() => setUserId(id)}
    >
      <UserName id={id} />
    </button>
  );
  return (
    <Page
      title="Audit log"
      about="Who did what, newest first. Choose an action or a user to see only theirs."
    >
      <div className="filters">
        <Search label="Action, such as user.created" value={action} onChange={setAction} list={actionsId} />
        <datalist id={actionsId}>
          {[...actions].map((name) => (
            <option key={name} value={name} />
          ))}
        </datalist>
        <label className="row soft">
          From <input type="date" value={from} onChange={({ target }) => setFrom(target.value)} />
        </label>
        <label className="row soft">
          To <input type="date" value={to} onChange={({ target }) => setTo(target.value)} />
        </label>
        {userId && (
          <button type="button" className="button" title="Show every user" onClick={() => setUserId("")}>
            Only <UserName id={userId} /> <Icon name="close" />
          </button>
        )}
      </div>
      <div className="card flush">
        <Paged
          query={entries}
          empty={
            <Empty icon="audit" title="No entry matches">
              <p>An action is matched by its whole name.</p>
            </Empty>
          }
        >
          {(rows) => (
            <Table
              label="Audit entries"
              rows={rows}
              columns={[
                {
                  title: "Action",
                  cell: (entry) => (
                    <button
                      type="button"
                      className="link plain unbroken"
                      title="Show only this action"
                      onClick={() => setAction(entry.action)}
                    >
                      <code>{entry.action}</code>
                    </button>
                  ),
                },
                {
                  title: "By",
                  cell: ({ actorId, userId: about }) => (
                    <>
                      {actorId ? person(actorId) : <span className="soft">Not signed in</span>}
                      {about && about !== actorId && <span className="note">about {person(about)}</span>}
                    </>
                  ),
                },
                { title: "Details", cell: ({ details }) => <Details details={details} /> },
                {
                  title: "Time",
                  cell: ({ createdAt, ip }) => (
                    <>
                      <Time value={createdAt} exact />
                      {ip && <span className="note">from {ip}</span>}
                    </>
                  ),
                },
              ]}
            />
          )}
        </Paged>
      </div>
    </Page>
  );
}
