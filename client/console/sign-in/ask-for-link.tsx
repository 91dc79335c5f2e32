import { recoverySchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { Field } from "../ui/field.js";
import { Form } from "../ui/form.js";
import { Notice } from "../ui/states.js";
import { Entrance } from "./entrance.js";

/** Has a link mailed. The server's own page takes it from there. */
export function AskForLink({
  title,
  send,
}: {
  title: string;
  send(input: { email: string }): Promise<unknown>;
}): ReactNode {
  const [sentTo, setSentTo] = useState<string>();
  return (
    <Entrance title={title} below={<a href="#/">Back to sign in</a>}>
      {sentTo ? (
        <Notice tone="good">If {sentTo} has an account, a link is on its way there.</Notice>
      ) : (
        <Form
          schema={recoverySchemas.address}
          submit="Send the link"
          onSubmit={(input) => send(input).then(() => setSentTo(input.email))}
        >
          <Field name="email" label="Email" type="email" autoComplete="username" autoFocus />
        </Form>
      )}
    </Entrance>
  );
}
