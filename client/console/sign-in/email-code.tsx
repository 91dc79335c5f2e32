import { emailCodeSchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { client } from "../api.js";
import { Field } from "../ui/field.js";
import { Form } from "../ui/form.js";
import { Entrance } from "./entrance.js";

/** Has a code mailed, and takes it. */
export function EmailCode({
  onCode,
  back,
}: {
  onCode(input: { email: string; emailCode: string }): Promise<unknown>;
  back: ReactNode;
}): ReactNode {
  const [email, setEmail] = useState<string>();
  return (
    <Entrance title={email ? "Check your email" : "Sign in with a code"} below={back}>
      {email ? (
        <Form
          key="code"
          schema={emailCodeSchemas.signIn}
          toInput={(values) => ({ ...values, email })}
          submit="Sign in"
          onSubmit={onCode}
        >
          <Field
            name="emailCode"
            label="Code from the mail"
            hint={`If ${email} can sign in, six digits are on their way there.`}
            inputMode="numeric"
            autoComplete="one-time-code"
            autoFocus
          />
        </Form>
      ) : (
        <Form
          schema={emailCodeSchemas.send}
          submit="Send the code"
          onSubmit={(input) => client.auth.emailCode.send.mutate(input).then(() => setEmail(input.email))}
        >
          <Field name="email" label="Email" type="email" autoComplete="username" autoFocus />
        </Form>
      )}
    </Entrance>
  );
}
