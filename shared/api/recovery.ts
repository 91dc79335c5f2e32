import { z } from "zod";
import { accountSchemas, confirmingPassword, email, newPassword } from "./accounts.js";

const token = z.string().min(1).max(256).describe("The `token` of the mailed link.");

/** The schemas of the procedures that work by mailed links, for a form to check with. */
export const recoverySchemas = {
  address: z.strictObject({ email }),
  link: z.strictObject({ token }),
  resetPassword: z.strictObject({ token, newPassword }),
  changeEmail: z.strictObject({ newEmail: email, currentPassword: confirmingPassword }),
  acceptInvitation: accountSchemas.register.omit({ email: true }).extend({ token }),
};
