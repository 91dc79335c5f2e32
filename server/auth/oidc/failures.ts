import { segmentOf } from "../../platform/config/settings-layout.js";

const MAX_DEPTH = 6;
const WRONG_CLIENT = /^(invalid_client|unauthorized_client|incorrect_client_credentials)$/;

/** What `openid-client` keeps on an error and its causes. */
interface Cause {
  message?: unknown;
  status?: unknown;
  error?: unknown;
  attribute?: unknown;
  body?: { error?: unknown; issuer?: unknown };
  parameters?: { error?: unknown };
  cause?: unknown;
}

function causesOf(error: unknown, depth = 0): Cause[] {
  if (Array.isArray(error)) return causesOf(error[0], depth);
  if (typeof error !== "object" || error === null || depth === MAX_DEPTH) return [];
  return [error, ...causesOf((error as Cause).cause, depth + 1)];
}

/** Why an exchange with a provider failed, and what to check. It holds no token, code or description of the provider's. */
export function explainFailure(provider: string, error: unknown): string {
  const setting = `OIDC__${segmentOf(provider)}__`;
  const causes = causesOf(error);
  const issuer = causes.find(({ attribute }) => attribute === "issuer")?.body?.issuer;
  if (typeof issuer === "string")
    return `The provider's issuer is ${JSON.stringify(issuer.slice(0, 200))}. ${setting}ISSUER must be exactly that, with any last slash.`;

  const code = causes
    .map((cause) => cause.error ?? cause.body?.error ?? cause.parameters?.error)
    .find((said): said is string => typeof said === "string" && /^[\w.-]{1,64}$/.test(said));
  const status = causes.find((cause) => typeof cause.status === "number")?.status;
  const answer = `The provider answered ${[status, code].filter(Boolean).join(" ")}.`;
  if (code ? WRONG_CLIENT.test(code) : status === 401)
    return `${answer} Check the client secret in ${setting}CLIENT_SECRET, and ${setting}CLIENT_ID and ${setting}CLIENT_AUTH. For Apple, check TEAM_ID, KEY_ID and PRIVATE_KEY.`;
  if (status === 404) return `${answer} Check ${setting}ISSUER.`;
  if (code || status) return answer;
  // A parser's message would quote the reply.
  const messages = causes.flatMap((cause) =>
    cause instanceof Error && !(cause instanceof SyntaxError) ? cause.message : [],
  );
  return [...new Set(messages)].join(": ");
}
