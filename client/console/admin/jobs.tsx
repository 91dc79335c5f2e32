import { keepPreviousData, useInfiniteQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api, client, type Outputs, PAGED } from "../api.js";
import { useFilter } from "../location.js";
import { Confirm } from "../ui/dialog.js";
import { Badge, Page } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { useAction } from "../ui/toasts.js";

type Job = Outputs["admin"]["jobs"]["list"]["items"][number];

export const POLL_MS = 5000;

const VIEWS = [
  { value: "", title: "All jobs", filter: {} },
  { value: "waiting", title: "Waiting", filter: { state: "waiting" } },
  { value: "running", title: "Running", filter: { state: "running" } },
  { value: "failed", title: "Failed", filter: { state: "failed" } },
  { value: "scheduled", title: "Schedules", filter: { scheduled: true } },
] as const;

function State({ job: { state, error, runAt, failedAt } }: { job: Job }): ReactNode {
  if (state === "running") return <Badge tone="good">running</Badge>;
  const failed = state === "failed";
  return (
    <>
      <Badge tone={failed ? "bad" : error ? "warn" : undefined}>
        {!failed && error ? "retrying" : state}
      </Badge>
      <span className="note unbroken">
        {!failed && "due "}
        <Time value={failedAt ?? runAt} />
      </span>
    </>
  );
}

/** The jobs that match, each with a button to retry it if it has failed. */
export function JobList({
  filter,
  empty,
}: {
  filter: { state?: Job["state"]; scheduled?: boolean; name?: string };
  empty: ReactNode;
}): ReactNode {
  const act = useAction();
  const jobs = useInfiniteQuery({
    ...api.admin.jobs.list.infiniteQueryOptions({ ...filter, withTotal: false }, PAGED),
    placeholderData: keepPreviousData,
    refetchInterval: POLL_MS,
  });
  const retry = ({ id, name, state, error }: Job) =>
    (state === "failed" || (state === "waiting" && error !== null)) && (
      <button
        type="button"
        className="button"
        aria-label={`Retry ${name}`}
        onClick={() => act(() => client.admin.jobs.retry.mutate({ id }), "Queued again")}
      >
        Retry
      </button>
    );
  return (
    <Paged query={jobs} empty={empty}>
      {(rows) => (
        <Table
          label="Jobs"
          rows={rows}
          columns={[
            {
              title: "Job",
              cell: ({ name, cron, scheduled, createdAt }) => (
                <div className="unbroken">
                  <code>{name}</code>
                  <span className="note">
                    {scheduled ? (
                      cron
                    ) : (
                      <>
                        added <Time value={createdAt} />
                      </>
                    )}
                  </span>
                </div>
              ),
            },
            { title: "State", cell: (job) => <State job={job} /> },
            { title: "Attempts", cell: ({ attempts }) => attempts },
            { title: "Last error", cell: ({ error }) => error },
            { title: "Actions", kind: "actions", cell: retry },
          ]}
        />
      )}
    </Paged>
  );
}

/** Retries every job that was given up, or those of one name. */
export function RetryAll({ name }: { name?: string }): ReactNode {
  const [asking, setAsking] = useState(false);
  return (
    <>
      <button type="button" className="button" onClick={() => setAsking(true)}>
        Retry all failed
      </button>
      {asking && (
        <Confirm
          title="Retry all that failed?"
          submit="Retry all"
          done="Queued again"
          onSubmit={() => client.admin.jobs.retryAll.mutate({ name })}
          onClose={() => setAsking(false)}
        >
          Each one that was given up runs again now, with all of its attempts.
        </Confirm>
      )}
    </>
  );
}

export function Jobs(): ReactNode {
  const [chosen, choose] = useFilter("view");
  const view = VIEWS.find(({ value }) => value === chosen) ?? VIEWS[0];
  return (
    <Page
      title="Jobs"
      about="What waits, and what failed and why. A job that succeeds leaves the list."
      actions={<RetryAll />}
    >
      <div className="filters">
        <select aria-label="Show" value={view.value} onChange={({ target }) => choose(target.value)}>
          {VIEWS.map(({ value, title }) => (
            <option key={value} value={value}>
              {title}
            </option>
          ))}
        </select>
      </div>
      <div className="card flush">
        <JobList filter={view.filter} empty={<Empty icon="clock" title="No jobs" />} />
      </div>
    </Page>
  );
}
