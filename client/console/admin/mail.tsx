import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api, type Outputs } from "../api.js";
import { Dialog } from "../ui/dialog.js";
import { Card, Page } from "../ui/page.js";
import { Loaded, Notice } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { JobList, POLL_MS, RetryAll } from "./jobs.js";

type Written = Outputs["admin"]["mail"]["list"]["items"][number];

const MAIL_JOB = "mortise:mail.send";

function Linked({ text }: { text: string }): ReactNode {
  return text.split(/(https?:\/\/\S+)/).map((part, index) =>
    index % 2 === 0 ? (
      part
    ) : (
      <a key={index} href={part} target="_blank" rel="noreferrer">
        {part}
      </a>
    ),
  );
}

function WrittenMails({ mails }: { mails: Written[] }): ReactNode {
  const [open, setOpen] = useState<Written>();
  return (
    <Card title="Written to files" about="The latest 50, newest first.">
      {mails.length === 0 ? (
        <p className="soft">No mail has been written yet.</p>
      ) : (
        <Table
          label="Mails"
          rows={mails}
          columns={[
            {
              title: "Subject",
              cell: (mail) => (
                <button type="button" className="link" onClick={() => setOpen(mail)}>
                  {mail.subject || "No subject"}
                </button>
              ),
            },
            { title: "To", cell: ({ to }) => to },
            { title: "Time", cell: ({ writtenAt }) => <Time value={writtenAt} /> },
          ]}
        />
      )}
      {open && (
        <Dialog title={open.subject || "No subject"} onClose={() => setOpen(undefined)} wide>
          <div className="stack">
            <p className="soft">To {open.to}</p>
            <p className="letter">
              <Linked text={open.text.trim()} />
            </p>
          </div>
        </Dialog>
      )}
    </Card>
  );
}

export function Mail(): ReactNode {
  const mails = useQuery(api.admin.mail.list.queryOptions(undefined, { refetchInterval: POLL_MS }));
  return (
    <Page title="Mail" about="What waits to be sent, and what could not be.">
      <Loaded query={mails}>
        {({ hasServer, enabled, items }) => (
          <>
            {!hasServer && (
              <Notice tone="warn">
                There is no mail server, so nobody gets any mail: it is written to <code>DATA_DIR/mail</code>.
                Set <code>SMTP__URL</code> to send it.
              </Notice>
            )}
            <Card title="Queue" actions={<RetryAll name={MAIL_JOB} />}>
              <JobList
                filter={{ name: MAIL_JOB }}
                empty={<p className="soft">No mail is waiting, and none has failed.</p>}
              />
            </Card>
            {enabled && <WrittenMails mails={items} />}
          </>
        )}
      </Loaded>
    </Page>
  );
}
