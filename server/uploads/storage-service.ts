import { resolve } from "node:path";
import type { AppContext } from "../app/app-context.js";
import { service } from "../app/dependencies.js";
import type { CoreSettings } from "../config/settings.js";
import { diskStorage } from "./disk-storage.js";
import type { UploadSettings } from "./settings.js";

export const storageService = service(
  ({ app, settings, use }: AppContext<object, CoreSettings & UploadSettings>) =>
    app.uploadStorage
      ? use(app.uploadStorage)
      : diskStorage(settings.uploads.dir ?? resolve(settings.dataDir, "uploads")),
);
