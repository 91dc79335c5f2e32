import { defineErrors } from "../../../shared/errors.js";

export const oidcErrors = defineErrors({
  invalid_ticket: { status: 400, title: "Invalid ticket" },
  link_required: { status: 409, title: "Link required" },
  last_sign_in_method: { status: 409, title: "Last way to sign in" },
  provider_unavailable: { status: 502, title: "Provider unavailable" },
});
