// What the OpenAPI document says of the OAuth endpoints, whose bodies are the RFCs' and not ours.
import { FORM_TYPE } from "../../api/http/body.js";
import type { ProcedureMeta } from "../../kernel/define/meta.js";

const text = { type: "string" };

function content(type: string, required: string[], properties: object): object {
  return { content: { [type]: { schema: { type: "object", properties, required } } } };
}

const refused = {
  description: "An error of RFC 6749. `code` is that of the problem behind it.",
  ...content("application/json", ["error"], { error: text, error_description: text, code: text }),
};

export const TOKEN_META: ProcedureMeta = {
  summary: "Get tokens by OAuth 2.0",
  givesSecrets: true,
  openapi: {
    tags: ["auth"],
    requestBody: content(FORM_TYPE, ["grant_type"], {
      grant_type: { ...text, enum: ["password", "refresh_token"] },
      username: { ...text, description: "An email address or a username." },
      password: { ...text, format: "password" },
      code: { ...text, description: "For a user with a second factor." },
      scope: { ...text, description: "Permissions to narrow the tokens to, with spaces between." },
      refresh_token: text,
    }),
    responses: {
      200: {
        description: "Success.",
        ...content("application/json", ["access_token", "token_type", "expires_in", "refresh_token"], {
          access_token: text,
          token_type: text,
          expires_in: { type: "integer" },
          refresh_token: text,
          scope: text,
        }),
      },
      400: refused,
      429: refused,
    },
  },
};

export const REVOKE_META: ProcedureMeta = {
  summary: "End the session of a token",
  openapi: {
    tags: ["auth"],
    requestBody: content(FORM_TYPE, ["token"], { token: text }),
    responses: { 200: { description: "Success." }, 400: refused },
  },
};
