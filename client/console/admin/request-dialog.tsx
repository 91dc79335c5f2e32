import type { ReactNode } from "react";
import type { Outputs } from "../api.js";
import { Dialog } from "../ui/dialog.js";
import { Badge } from "../ui/page.js";
import { duration, Time } from "../ui/time.js";

export type LoggedCall = Outputs["admin"]["requests"]["list"]["items"][number];

export function Outcome({ problem }: Pick<LoggedCall, "problem">): ReactNode {
  if (!problem) return <Badge tone="good">ok</Badge>;
  return (
    <Badge tone={problem.status >= 500 ? "bad" : "warn"}>
      {problem.status} {problem.code}
    </Badge>
  );
}

function Waterfall({ call }: { call: LoggedCall }): ReactNode {
  const share = (ms: number): string => `${(100 * ms) / (call.duration || 1)}%`;
  const left = call.statementCount - call.statements.length;
  if (call.statementCount === 0) return <p className="soft">It made none.</p>;
  return (
    <>
      <ol className="waterfall">
        {call.statements.map(({ sql, start, duration: took, failure }, index) => (
          <li key={index}>
            <details>
              <summary>
                <code>{sql}</code>
                <span className="track" data-failed={failure !== null}>
                  <span style={{ left: share(start), width: share(took) }} />
                </span>
                <span className="took">
                  {failure === null ? duration(took) : <Badge tone="bad">{failure}</Badge>}
                </span>
              </summary>
              <pre className="verbatim">{sql.trim()}</pre>
              <p className="note">
                Began after {duration(start)}, and took {duration(took)}.
              </p>
            </details>
          </li>
        ))}
      </ol>
      {left > 0 && <p className="note">And {left.toLocaleString()} more, which were not kept.</p>}
    </>
  );
}

export function CallDialog({ call, onClose }: { call: LoggedCall; onClose(): void }): ReactNode {
  const { problem, causes } = call;
  return (
    <Dialog title={call.path} onClose={onClose} wide>
      <div className="stack report">
        <p className="soft">
          <Outcome problem={problem} /> in {duration(call.duration)} on <Time value={call.startedAt} exact />
          <br />
          Request <code>{call.requestId}</code>
        </p>
        {problem?.detail && (
          <section>
            <h3>Problem</h3>
            <p>{problem.detail}</p>
            {problem.errors.map(({ path, message }, index) => (
              <p key={index} className="soft">
                <code>{path}</code> {message}
              </p>
            ))}
          </section>
        )}
        {causes.length > 0 && (
          <section>
            <h3>Cause</h3>
            {causes.map(({ type, message, frames }, index) => (
              <details key={index}>
                <summary>
                  {type}: {message}
                </summary>
                <pre className="verbatim">{frames.join("\n") || "It has no stack."}</pre>
              </details>
            ))}
          </section>
        )}
        <section>
          <h3>Statements</h3>
          <Waterfall call={call} />
        </section>
      </div>
    </Dialog>
  );
}
