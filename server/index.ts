export { AppError, defineErrors } from "../shared/errors.js";
export { type App, createApp, type OpenApp, type Server } from "./app/create-app.js";
export { type Dependency, dependency, service } from "./app/dependencies.js";
export {
  type Context,
  type Db,
  defineModule,
  type Module,
  type Procedures,
  type ServiceContext,
  tables,
} from "./app/module.js";
export { serve } from "./app/serve.js";
export { audit } from "./audit/audit.js";
export type { Caller } from "./auth/caller.js";
export type { UserRecord } from "./auth/tables.js";
export { loadSettings, SettingsError } from "./config/load-settings.js";
export { bulkWrite } from "./db/bulk-write.js";
export { encryptedColumn } from "./db/encrypted-columns.js";
export { newId } from "./db/ids.js";
export type { Migrations } from "./db/migrate.js";
export { type OwnedRows, ownedRows, type Timestamps } from "./db/owned-rows.js";
export { paginate } from "./db/paging.js";
export { containsText } from "./db/search.js";
export { transaction } from "./db/transaction.js";
export { type AppEvent, event, publish } from "./events/event.js";
export { listen } from "./events/listen.js";
export { enqueue } from "./jobs/enqueue.js";
export { type Job, job, type ScheduledJob, scheduledJob } from "./jobs/job.js";
export type { Mail } from "./mail/message.js";
export { sendMail } from "./mail/send-mail.js";
export { html } from "./pages/html.js";
export type { ProcedureBuilder } from "./rpc/builder.js";
export type { Guard, Procedure, ProcedureInfo } from "./rpc/procedure.js";
export { deleteUpload, downloadUpload, type KeptUpload, keepUpload } from "./uploads/kept.js";
export type { UploadStorage } from "./uploads/storage.js";
