import { AppError } from "../../../shared/errors.js";
import type { App } from "../../app/create-app.js";
import type { AuthContext } from "../../auth/store/context.js";
import { StartupError } from "../../platform/startup-error.js";

export function explain({ errors, message }: AppError): string {
  return errors.map((fault) => `${fault.path}: ${fault.message}`).join("; ") || message;
}

/** Opens the app, runs `work` in one transaction, and closes it. A refusal becomes the command's message. */
export async function mutate<T>(app: App, work: (ctx: AuthContext) => Promise<T>): Promise<T> {
  const opened = await app.open({ settings: { logLevel: "warn" } });
  try {
    return await opened.run((ctx) => work(ctx as unknown as AuthContext));
  } catch (error) {
    throw error instanceof AppError ? new StartupError(explain(error)) : error;
  } finally {
    await opened.close();
  }
}
