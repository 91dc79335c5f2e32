import { resolve } from "node:path";
import type { AppContext } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { diskStorage } from "../../platform/storage/disk.js";
import type { UploadSettings } from "./settings.js";

export const storageService = service(
  ({ app, settings, use }: AppContext<object, CoreSettings & UploadSettings>) =>
    app.uploadStorage
      ? use(app.uploadStorage)
      : diskStorage(settings.uploads.dir ?? resolve(settings.dataDir, "uploads")),
);
