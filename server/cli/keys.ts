import { Command } from "commander";
import type { AuthContext } from "../auth/store/context.js";
import { appOption, loadApp } from "./load-app.js";

const EXAMPLE = "\nExample:\n  mortise keys rotate --app app.ts";

export function keysCommand(): Command {
  const rotate = new Command("rotate")
    .description("Make a new key to sign access tokens. Nobody is signed out.")
    .addOption(appOption())
    .addHelpText("after", EXAMPLE)
    .action(async ({ app: file }: { app?: string }) => {
      const { rotateSigningKey } = await import("../auth/tokens/signing-keys.js");
      const app = await (await loadApp(file)).open();
      try {
        const kid = await app.run((ctx) => rotateSigningKey(ctx as unknown as AuthContext));
        console.log(`The key ${kid} signs from now on. The old one is published until its tokens expire.`);
      } finally {
        await app.close();
      }
    });
  return new Command("keys")
    .description("Manage the keys that sign access tokens.")
    .addHelpText("after", EXAMPLE)
    .addCommand(rotate);
}
