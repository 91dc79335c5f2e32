export type { MemberRole } from "../shared/api/organizations.js";
export { AppError, coreErrors, defineErrors } from "../shared/errors.js";
export { staticFiles } from "./api/pages/frontend.js";
export { type App, createApp, type MountedApp, type OpenApp, type Server } from "./app/create-app.js";
export { serve } from "./app/serve.js";
export { updateUser } from "./auth/admin/update-user.js";
export { type ExternalJwtOptions, externalJwt } from "./auth/external/jwt.js";
export { type OrganizationsModule, organizations } from "./auth/organizations/module.js";
export { checkPassword, issueTokens, startSession } from "./auth/sign-in/app-sign-in.js";
export type { Authenticator } from "./auth/store/app-authenticator.js";
export type { AccountMails } from "./auth/store/options.js";
export { createUser, findUser } from "./auth/users/app-users.js";
export { audit } from "./features/audit/audit.js";
export { type AppEvent, event, publish } from "./features/events/event.js";
export { listen } from "./features/events/listen.js";
export { enqueue } from "./features/jobs/enqueue.js";
export { job, scheduledJob } from "./features/jobs/job.js";
export type { Mail } from "./features/mail/message.js";
export { sendMail } from "./features/mail/send-mail.js";
export { type Counter, counter, type Histogram, histogram } from "./features/metrics/app-metrics.js";
export { deleteUpload, downloadUpload, type KeptUpload, keepUpload } from "./features/uploads/kept.js";
export {
  type VerifiedWebhook,
  verifyWebhook,
  type WebhookRequest,
  type WebhookSignature,
} from "./features/webhooks/verify-webhook.js";
export { acrossOrganizations, inOrganization, organizationIdOf } from "./kernel/call/tenant.js";
export type { Guard, Procedure, ProcedureInfo } from "./kernel/define/app-model.js";
export type { ProcedureBuilder } from "./kernel/define/builder.js";
export { dependency, service } from "./kernel/define/dependencies.js";
export type { Dependency } from "./kernel/define/dependency.js";
export type { CronJob, Job, ScheduledJob } from "./kernel/define/job.js";
export {
  type Context,
  type Db,
  defineModule,
  type Module,
  type Procedures,
  type ServiceContext,
  tables,
} from "./kernel/define/module.js";
export type { Caller } from "./kernel/identity/caller.js";
export type { MemberRecord, Membership, OrganizationRecord } from "./kernel/identity/membership.js";
export type { User, UserRecord } from "./kernel/identity/user.js";
export { loadSettings, SettingsError } from "./platform/config/load-settings.js";
export { bulkWrite } from "./platform/db/bulk-write.js";
export { encryptedColumn } from "./platform/db/encrypted-columns.js";
export { newId } from "./platform/db/ids.js";
export type { Migrations } from "./platform/db/migrate.js";
export { type OwnedRows, ownedRows, type Timestamps } from "./platform/db/owned-rows.js";
export { paginate } from "./platform/db/pagination.js";
export { isolateByOrganization } from "./platform/db/row-security.js";
export { containsText } from "./platform/db/search.js";
export { transaction } from "./platform/db/transaction.js";
export { html } from "./platform/html.js";
export type { UploadStorage } from "./platform/storage/storage.js";
