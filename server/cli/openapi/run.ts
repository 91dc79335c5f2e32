import { z } from "zod";
import { openApiOf } from "../../api/openapi/document.js";
import { defaultSettingsOf, withDefaultSettings } from "../../platform/config/default-settings.js";
import { authSettings } from "../../platform/config/groups/auth.js";
import { loadSettings } from "../../platform/config/load-settings.js";
import { loadApp } from "../load-app.js";

export async function printOpenApi(file: string | undefined): Promise<void> {
  const app = await loadApp(file);
  // Only what shows in the document, so that a build needs none of production's settings.
  const shown = z.looseObject({ auth: authSettings.pick({ schemes: true }).loose() });
  const { auth } = loadSettings(withDefaultSettings(shown, defaultSettingsOf(app.settingsSchema)));
  console.log(JSON.stringify(openApiOf(app, auth.schemes), null, 2));
}
