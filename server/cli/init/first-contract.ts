import { createJiti } from "jiti";
import { contractOf } from "../../api/codegen/contract.js";
import type { App } from "../../app/create-app.js";

/**
 * The contract of a template's app, so that a new project's CI has one to check. The project is not installed
 * yet, so the app is loaded from the template, where its imports are this package's.
 */
export async function firstContract(appFile: string): Promise<string> {
  // Not `loadApp`, which leaves all files under node_modules/mortise to Node, TypeScript too.
  const app = await createJiti(import.meta.url, { fsCache: false }).import<App>(appFile, { default: true });
  return `${JSON.stringify(contractOf(app), null, 2)}\n`;
}
