import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { invalidInput } from "../../../shared/invalid-input.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import type { AuthContext } from "../store/context.js";

const RULES = {
  upper: { pattern: /\p{Lu}/u, message: "Must hold an upper-case letter" },
  lower: { pattern: /\p{Ll}/u, message: "Must hold a lower-case letter" },
  digit: { pattern: /\p{Nd}/u, message: "Must hold a digit" },
  symbol: { pattern: /[\p{P}\p{S}]/u, message: "Must hold a symbol" },
};

/** Read on first use, and kept as one string, which takes a fraction of the memory of a set. */
const commonPasswords: Dependency<string> = service(async () => {
  const file = createRequire(import.meta.url).resolve("@zxcvbn-ts/language-common/src/passwords.json");
  return `\n${(JSON.parse(await readFile(file, "utf8")) as string[]).join("\n")}\n`;
});

/** Saying a common or very short password over again, to reach the least length, makes it no better. */
function isCommon(password: string, list: string): boolean {
  const folded = password.normalize("NFKC").toLowerCase();
  const unit = folded.slice(0, (folded + folded).indexOf(folded, 1));
  return unit.length <= 3 || [folded, unit].some((text) => list.includes(`\n${text}\n`));
}

/** Refuses a common password, and one that breaks `AUTH__PASSWORD_RULES`. Its length is the schema's to check. */
export async function checkPasswordPolicy(ctx: AuthContext, password: string, path: string): Promise<void> {
  const errors = ctx.settings.auth.passwordRules
    .filter((rule) => !RULES[rule].pattern.test(password))
    .map((rule) => ({ path, code: `missing_${rule}`, message: RULES[rule].message }));
  if (isCommon(password, await ctx.use(commonPasswords))) {
    errors.push({ path, code: "too_common", message: "Too common. Try a few unrelated words" });
  }
  if (errors.length > 0) throw invalidInput(errors);
}
