import type { FieldError } from "mortise/client";
import type { ReactNode } from "react";
import { Badge } from "../ui/page.js";

/** Each field that failed, with the stage at which it did and its expression. */
export function Failures({ errors }: { errors: readonly Omit<FieldError, "code">[] }): ReactNode {
  return (
    <ul className="failures">
      {errors.map(({ path, message, stage, expression }) => (
        <li key={`${path} ${message}`}>
          {(path || stage) && (
            <p className="row spread">
              <strong>
                <code>{path}</code>
              </strong>
              {stage && <Badge>{stage}</Badge>}
            </p>
          )}
          {/* A syntax error quotes the expression, with a caret beneath that must line up. */}
          <p className="note bad">{message.includes("\n") ? <code>{message}</code> : message}</p>
          {expression && <code className="soft">{expression}</code>}
        </li>
      ))}
    </ul>
  );
}
