import type { AppContext } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { Message } from "./message.js";

function print({ to, subject, text }: Message): void {
  // A mail holds users' text, which must not steer the terminal.
  const shown = `Mail to ${to}: ${subject}\n\n${text}`.replace(/[^\P{Cc}\n]/gu, "");
  console.log(`\n${shown.replace(/^(?=.)/gm, "  ")}`);
}

/**
 * Sees each mail that is written to a file. It prints it for a developer, since the file's encoding breaks links
 * across lines. A link is a secret, so only a terminal gets it, never a log, and never in production.
 */
export const mailPreview: Dependency<(message: Message) => void> = service(
  ({ settings }: AppContext<object, CoreSettings>) =>
    process.stdout.isTTY && settings.nodeEnv !== "production" ? print : () => {},
);
