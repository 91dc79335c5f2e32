import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { AppError } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import type { FieldError } from "../../../shared/problem.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import type { AuthContext, Clocked } from "../store/context.js";
import { accountOptionsOf } from "../store/options.js";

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

/** Without case, accents, spaces or punctuation, which do not disguise a word. */
const lettersOf = (text: string): string =>
  text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");

export function refuseIfPasswordsAreOff({ settings }: Clocked): void {
  if (!settings.auth.passwords)
    throw new AppError("forbidden", "Passwords are turned off. Sign in another way.");
}

/** The error for a password that is shorter than `AUTH__PASSWORD_MIN_LENGTH`, if it is. */
export function lengthErrors({ settings }: Clocked, password: string, path: string): FieldError[] {
  const least = settings.auth.passwordMinLength;
  if ([...password.normalize("NFC")].length >= least) return [];
  return [{ path, code: "too_small", message: `Must be at least ${least} characters` }];
}

async function weaknessesOf(ctx: AuthContext, password: string, path: string): Promise<FieldError[]> {
  const { passwordRules, refuseCommonPasswords, passwordBlockedWords } = ctx.settings.auth;
  const errors = passwordRules
    .filter((rule) => !RULES[rule].pattern.test(password))
    .map((rule) => ({ path, code: `missing_${rule}`, message: RULES[rule].message }));
  if (refuseCommonPasswords && isCommon(password, await ctx.use(commonPasswords)))
    errors.push({ path, code: "too_common", message: "Too common. Try a few unrelated words" });
  if (passwordBlockedWords.map(lettersOf).some((word) => word && lettersOf(password).includes(word)))
    errors.push({ path, code: "blocked_word", message: "Must not contain a word that is tied to this app" });
  if (errors.length === 0 && (await accountOptionsOf(ctx.app).isBreachedPassword?.(password)))
    errors.push({
      path,
      code: "breached",
      message: "This password has been in a data breach. Choose another",
    });
  return errors;
}

/** Refuses a new password that the settings or the app's `isBreachedPassword` do not allow. */
export async function checkPasswordPolicy(ctx: AuthContext, password: string, path: string): Promise<void> {
  refuseIfPasswordsAreOff(ctx);
  const tooShort = lengthErrors(ctx, password, path);
  const errors = tooShort.length > 0 ? tooShort : await weaknessesOf(ctx, password.normalize("NFC"), path);
  if (errors.length > 0) throw invalidInput(errors);
}
