import * as z from "zod";
import {
  checksOf,
  isPlainObject,
  kindOf,
  messageOf,
  type RunContext,
  runCheck,
  runSchema,
  type Schema,
} from "../../../shared/introspect.js";
import { laxConverter } from "../../../shared/lax/converter.js";
import { valueAt } from "./default-settings.js";
import type { Place, SettingsInput, SettingsMistake } from "./settings-input.js";
import { layersOf, SEPARATOR, segmentOf } from "./settings-layout.js";

type Issue = z.core.$ZodRawIssue;
type Path = readonly PropertyKey[];

const EXPECTED: Record<string, string> = {
  number: "a number",
  int: "a whole number",
  bigint: "a whole number",
  boolean: "true or false",
};

const context: RunContext = {
  async: false,
  error: (issue) => {
    if (issue.input === undefined && issue.code !== "custom") return "Is required";
    if (issue.code === "unrecognized_keys") return "Has keys that do not belong here";
    const expected = issue.code === "invalid_type" && EXPECTED[issue.expected];
    return expected ? `Must be ${expected}` : undefined;
  },
};

/** Converts and validates the input, and names every mistake in it. */
export function checkSettings(
  schema: Schema,
  input: SettingsInput,
): { value: unknown; mistakes: SettingsMistake[] } {
  const { places } = input;
  let result: z.core.ParsePayload;
  try {
    result = run(schema, input.value);
  } catch (error) {
    // What a field's own code throws may quote the value, as `new URL()` does.
    const fields = places.filter((place) => !place.isGroup);
    if (error instanceof z.core.$ZodAsyncError || !fields.some(throws)) throw error;
    return { value: undefined, mistakes: fields.flatMap((place) => mistakesOfField(place, places)) };
  }
  const skipped = places.flatMap((place) => (place.isGroup ? refineAnyway(place, result) : []));
  return {
    value: result.value,
    mistakes: [...result.issues, ...skipped].flatMap((issue) => describe(issue, places)),
  };
}

/** Unlike `safeParse`, this gives the fields that passed beside the issues of those that did not. */
function run(schema: Schema, value: unknown): z.core.ParsePayload {
  const result = runSchema(schema, laxConverter(schema)(value), { ...context });
  if (result instanceof Promise) throw new z.core.$ZodAsyncError();
  return result;
}

function throws(place: Place): boolean {
  try {
    run(place.schema, place.value);
    return false;
  } catch {
    return true;
  }
}

function mistakesOfField(place: Place, places: Place[]): SettingsMistake[] {
  if (throws(place)) return [{ name: place.name, message: "Is not valid" }];
  return run(place.schema, place.value).issues.flatMap((issue) => describe(under(place.path, issue), places));
}

/**
 * zod skips an object's refinements once a field has failed, which would hide their mistakes until the
 * next start. They run here on what did parse. Once one has read a failed field its word counts only for
 * settings that are missing, since it may have compared a good value with a bad one.
 */
function refineAnyway({ schema, path }: Place, result: z.core.ParsePayload): Issue[] {
  const failed = result.issues.map((issue) => issue.path ?? []).filter((at) => at.length > path.length);
  const value = valueAt(result.value, path);
  if (!failed.some((at) => startsWith(at, path)) || !isPlainObject(value)) return [];
  const layers = layersOf(schema);
  // A check outside a pipe expects what the pipe makes, and that was never made.
  const inside = layers.slice(layers.findLastIndex((layer) => kindOf(layer) === "pipe") + 1);
  return inside.flatMap(checksOf).flatMap((check) => {
    const issues: Issue[] = [];
    let trusted = Number.POSITIVE_INFINITY;
    const watched = watch(value, path, failed, () => {
      trusted = Math.min(trusted, issues.length);
    });
    try {
      const pending = runCheck(check, watched, issues);
      if (pending instanceof Promise) pending.catch(() => {});
    } catch {
      // It tripped over a failed field, which is reported already.
    }
    return issues
      .filter((issue, index) => index < trusted || valueAt(value, issue.path ?? []) === undefined)
      .map((issue) => under(path, issue));
  });
}

function watch(value: unknown, path: Path, failed: Path[], onFailedRead: () => void): unknown {
  if (!failed.some((at) => startsWith(at, path))) return value;
  if (!isPlainObject(value) || failed.some((at) => samePath(at, path))) {
    onFailedRead();
    return value;
  }
  return new Proxy(
    { ...value },
    { get: (target, key) => watch(target[key], [...path, key], failed, onFailedRead) },
  );
}

function describe(issue: Issue, places: Place[]): SettingsMistake[] {
  const path = issue.path ?? [];
  // Places are listed innermost first, and the last is the root.
  const place = places.find((candidate) => startsWith(path, candidate.path));
  if (!place) return [];
  const inner = path.slice(place.path.length).map(String);
  if (issue.code === "unrecognized_keys") {
    const strays = places.filter((other) => issue.keys.some((key) => samePath(other.path, [...path, key])));
    if (strays.length > 0)
      return strays.map(({ name }) => ({ name, message: "Does not go with the rest of its group" }));
  }
  const message = messageOf(issue, context);
  if (place.isGroup) {
    const outer = place.path.length > 0 || inner.length === 0 ? [place.name] : [];
    return [{ name: [...outer, ...inner.map(segmentOf)].join(SEPARATOR), message }];
  }
  const [position] = path.slice(place.path.length);
  if (typeof position !== "number") return [{ name: place.name, message }];
  const item = [`Item ${position + 1}`, ...inner.slice(1)].join(", ");
  return [{ name: place.name, message: `${item}: ${message}` }];
}

function under(path: Path, issue: Issue): Issue {
  return { ...issue, path: [...path, ...(issue.path ?? [])] };
}

function startsWith(path: Path, start: Path): boolean {
  return start.every((key, index) => path[index] === key);
}

function samePath(a: Path, b: Path): boolean {
  return a.length === b.length && startsWith(a, b);
}
