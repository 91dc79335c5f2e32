import { sessionCookieName } from "../../auth/sessions/cookie.js";
import { TOKEN_PATH } from "../../auth/sign-in/oauth.js";
import type { AppDescription } from "../../kernel/define/app-context.js";
import type { Operation } from "../../kernel/define/procedure.js";

export function securitySchemes({ roles }: AppDescription, prefix: string): object {
  const holders = (permission: string): string =>
    `Held by ${roles.names.filter((role) => roles.permissionsOf(role).has(permission)).join(", ")}.`;
  return {
    password: {
      type: "oauth2",
      description: "An email or username, and its password. Choose no scopes to act with all of your rights.",
      flows: {
        password: {
          tokenUrl: prefix + TOKEN_PATH,
          refreshUrl: prefix + TOKEN_PATH,
          scopes: Object.fromEntries(roles.permissions.map((name) => [name, holders(name)])),
        },
      },
    },
    bearer: { type: "http", scheme: "bearer", description: "An access token, or an API key." },
    apiKey: { type: "apiKey", in: "header", name: "X-API-Key" },
    cookie: {
      type: "apiKey",
      in: "cookie",
      name: sessionCookieName("http:"),
      description: `Set by signing in. Over https its name is ${sessionCookieName("https:")}.`,
    },
  };
}

/** An operation's access rule as OpenAPI's `security`, as extensions for programs, and in words. */
export function accessOf({ access, meta }: Operation): { fields: object; sentence: string | undefined } {
  if (access.kind === "public") return { fields: { security: [] }, sentence: undefined };
  const scopes = access.kind === "permission" ? [access.permission] : [];
  const security = [
    ...(access.kind === "optional" ? [{}] : []),
    { password: scopes },
    { bearer: [] },
    ...(access.kind === "permission" || meta.anyScope ? [{ apiKey: [] }] : []),
    { cookie: [] },
  ];
  if (access.kind === "permission") {
    const sentence = `Needs the permission \`${access.permission}\`.`;
    return { fields: { security, "x-permission": access.permission }, sentence };
  }
  if (access.kind === "role") {
    const sentence = `Needs the role ${access.roles.map((role) => `\`${role}\``).join(" or ")}.`;
    return { fields: { security, "x-roles": access.roles }, sentence };
  }
  return {
    fields: { security },
    sentence: access.kind === "signedIn" ? "Needs a signed-in user." : undefined,
  };
}
