import { organizationSchemas } from "../../../shared/api/organizations.js";
import type { HttpRoute } from "../../kernel/define/app-model.js";
import { linkForm } from "../recovery/link-form.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import type { OrganizationContext } from "./context.js";
import { acceptInvitation, findInvitation, isForNewcomer, JOIN_PAGE } from "./invitations.js";

const withTables = (ctx: AuthContext): OrganizationContext => ctx as unknown as OrganizationContext;

/** Where an invitation's link leads when the app has no frontend of its own. */
export function joinPage(p: AuthProcedures): HttpRoute[] {
  return linkForm(p, {
    path: `/account/${JOIN_PAGE}`,
    title: "Join the organization",
    schema: organizationSchemas.accept.pick({ token: true, password: true, username: true }),
    passwordField: "password",
    asksUsername: true,
    knowsCaller: true,
    async open(ctx, token) {
      const invitation = await findInvitation(withTables(ctx), token);
      const { email, organizationName, role } = invitation;
      return {
        email,
        about: `You are invited to “${organizationName}”, with the role ${role}.`,
        hasAccount: !(await isForNewcomer(withTables(ctx), invitation)),
      };
    },
    act: (ctx, input) => acceptInvitation(withTables(ctx), input),
    done: "You are now a member. If your account is new, sign in with your email.",
  });
}
