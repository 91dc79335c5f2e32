import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api } from "../api.js";
import { useFilter } from "../location.js";
import { Page } from "../ui/page.js";
import { Search, useSettled } from "../ui/search.js";
import { Empty, Loaded } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { duration, Time } from "../ui/time.js";
import { CallDialog, type LoggedCall, Outcome } from "./request-dialog.js";

const POLL_MS = 3000;

function Calls({ calls, onOpen }: { calls: LoggedCall[]; onOpen(call: LoggedCall): void }): ReactNode {
  if (calls.length === 0)
    return (
      <Empty icon="waterfall" title="No call matches">
        <p>Calls appear here as they end.</p>
      </Empty>
    );
  return (
    <Table
      label="Calls"
      rows={calls}
      columns={[
        {
          title: "Call",
          cell: (call) => (
            <button type="button" className="link" onClick={() => onOpen(call)}>
              <code>{call.path}</code>
            </button>
          ),
        },
        { title: "Result", cell: (call) => <Outcome problem={call.problem} /> },
        { title: "Duration", cell: (call) => duration(call.duration) },
        { title: "Statements", cell: (call) => call.statementCount },
        { title: "Time", cell: (call) => <Time value={call.startedAt} exact /> },
      ]}
    />
  );
}

export function Requests(): ReactNode {
  const [q, setQ] = useFilter("q");
  const [failed, setFailed] = useFilter("failed");
  const [open, setOpen] = useState<LoggedCall>();
  const calls = useQuery({
    ...api.admin.requests.list.queryOptions({ q: useSettled(q), failed: failed !== "" }),
    placeholderData: keepPreviousData,
    // The row that opened the dialog must still be there to take the focus back.
    refetchInterval: open ? false : POLL_MS,
  });
  return (
    <Page title="Requests" about="The latest calls of the process that answers, with no inputs or values.">
      <Loaded query={calls}>
        {({ enabled, items }) =>
          enabled ? (
            <>
              <div className="filters">
                <Search label="Procedure, request id or code" value={q} onChange={setQ} />
                <select aria-label="Result" value={failed} onChange={({ target }) => setFailed(target.value)}>
                  <option value="">All calls</option>
                  <option value="true">Failures</option>
                </select>
              </div>
              <div className="card flush">
                <Calls calls={items} onOpen={setOpen} />
              </div>
            </>
          ) : (
            <div className="card">
              <Empty icon="waterfall" title="The request log is off">
                <p>
                  Set <code>CONSOLE__REQUESTS=true</code> to keep the latest calls in memory.
                </p>
              </Empty>
            </div>
          )
        }
      </Loaded>
      {open && <CallDialog call={open} onClose={() => setOpen(undefined)} />}
    </Page>
  );
}
