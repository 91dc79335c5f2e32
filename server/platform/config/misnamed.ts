import type * as z from "zod";
import { describeSettings, SEPARATOR } from "./settings-layout.js";

/** A shorter name is too often two letters from another program's. */
const MIN_LENGTH_FOR_TYPOS = 9;

const bare = (name: string): string => name.replace(/[_.-]/g, "");

/** The setting that `name` would be with the right underscores. In `setting`, `<NAME>` stands for a record's key. */
function respelled(name: string, setting: string): string | undefined {
  const [before = "", after] = setting.split("<NAME>");
  if (after === undefined) return bare(name) === bare(setting) ? setting : undefined;
  const loosely = (part: string): string => part.replace(/\W/g, ".").replace(/_+/g, "_+");
  const key = after && new RegExp(`^${loosely(before)}([^_].*?)${loosely(after)}$`).exec(name)?.[1];
  return key ? before + key + after : undefined;
}

/**
 * Warnings for variables that are not read, and look meant to be: a setting's name with other underscores, or with a
 * slip. The environment is shared with other programs, so a slip counts only in `.env` or in a nested name.
 */
export function misnamedVariables(
  schema: z.ZodType,
  prefix: string | undefined,
  variables: {
    unread: readonly string[];
    set: { has(name: string): boolean };
    inFile: { has(name: string): boolean };
  },
): string[] {
  const settings = describeSettings(schema, { prefix }).map(({ name }) => name);
  return variables.unread.flatMap((name) => {
    const maySlip =
      name.length >= MIN_LENGTH_FOR_TYPOS && (variables.inFile.has(name) || name.includes(SEPARATOR));
    const meant =
      settings.map((setting) => respelled(name, setting)).find(Boolean) ??
      (maySlip ? nearest(name, settings) : undefined);
    return meant && !variables.set.has(meant)
      ? `${name} is not a setting, and is ignored. Did you mean ${meant}?`
      : [];
  });
}

/** The candidate that is at most two slips of the hand away. */
export function nearest(name: string, candidates: string[]): string | undefined {
  for (const slips of [1, 2]) {
    const found = candidates.find((candidate) => within(slips, name, candidate));
    if (found) return found;
  }
  return undefined;
}

function within(slips: number, a: string, b: string): boolean {
  if (a === b) return true;
  const [restOfA, restOfB] = [a.slice(1), b.slice(1)];
  if (a[0] === b[0]) return within(slips, restOfA, restOfB);
  return (
    slips > 0 &&
    (within(slips - 1, restOfA, b) || within(slips - 1, a, restOfB) || within(slips - 1, restOfA, restOfB))
  );
}
