import { defineErrors } from "../../../shared/errors.js";

export const authErrors = defineErrors({
  second_factor_required: { status: 401, title: "Second factor required" },
  wrong_code: { status: 403, title: "Wrong code" },
  email_not_verified: { status: 403, title: "Email not verified" },
  registration_closed: { status: 403, title: "Registration closed" },
  recent_sign_in_required: { status: 403, title: "Recent sign-in required" },
});

/** What `authorizeSignIn` may throw beyond the core's codes. */
export const SIGN_IN_ERRORS = [authErrors.second_factor_required, authErrors.email_not_verified] as const;

/** What `reauthenticate` may throw beyond the core's codes. */
export const REAUTHENTICATION_ERRORS = [authErrors.recent_sign_in_required] as const;
