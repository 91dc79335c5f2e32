import { product } from "../compiler/combination.js";
import { allOf, constant, type Emit, type Filter, filter, firstOf, type Run } from "../compiler/filter.js";
import { ITEMS, pipe } from "../compiler/traversal.js";
import { describe, fail, Raised } from "../errors.js";
import { add } from "../values/arithmetic.js";
import { codePointOffsets, widthAt } from "../values/code-points.js";
import { type Json, type JsonObject, setKey, typeName } from "../values/json.js";
import { type Builtin, type Builtins, generator, pure } from "./builtin.js";
import { type Group, PatternError, translate } from "./regex-syntax.js";

interface Regex {
  native: RegExp;
  groups: Group[];
  flags: string;
}

interface Search {
  text: string;
  groups: Group[];
  matches: RegExpExecArray[];
}

const MAX_CACHED = 256;
const cache = new Map<string, Regex>();

function compileRegex(pattern: string, flags: string, withOffsets: boolean): Regex {
  const name = `${withOffsets}/${flags}/${pattern}`;
  const known = cache.get(name);
  if (known) return known;
  if (/[^gimnpslx]/.test(flags)) {
    throw new Raised("Invalid regular expression flags", () => `${flags} is not a valid modifier string`);
  }
  try {
    const modes = { i: flags.includes("i"), m: false, s: /[mp]/.test(flags), x: flags.includes("x") };
    const { source, ignoreCase, groups } = translate(pattern, modes);
    const native = new RegExp(source, `gu${ignoreCase ? "i" : ""}${withOffsets ? "d" : ""}`);
    const regex = { native, groups, flags };
    if (cache.size >= MAX_CACHED) cache.clear();
    cache.set(name, regex);
    return regex;
  } catch (error) {
    if (!(error instanceof PatternError || error instanceof SyntaxError)) throw error;
    // The engine's message starts with the translated pattern, which the user never wrote.
    const reason = error.message.split(": ").at(-1);
    throw new Raised(
      `Regex failure: ${reason}`,
      () => `${describe(pattern)} is not a valid regex: ${reason}`,
    );
  }
}

function nextMatch({ native, flags }: Regex, text: string, from: number): RegExpExecArray | undefined {
  const wantsLongest = flags.includes("l");
  let best: RegExpExecArray | undefined;
  for (let start = from; start <= text.length; ) {
    native.lastIndex = start;
    const match = native.exec(text);
    if (!match) break;
    const isWanted = match[0] !== "" || !flags.includes("n");
    if (isWanted && !wantsLongest) return match;
    if (isWanted && (!best || match[0].length > best[0].length)) best = match;
    start = match.index + widthAt(text, match.index);
  }
  return best;
}

function search(
  text: Json,
  pattern: Json,
  flags: Json,
  { scope, withOffsets = false }: { scope?: "first" | "all"; withOffsets?: boolean } = {},
): Search {
  if (typeof text !== "string") throw fail`${text} cannot be matched, as it is not a string`;
  if (typeof pattern !== "string") throw fail`${pattern} is not a string`;
  if (flags !== null && typeof flags !== "string") throw fail`${flags} is not a string`;
  const regex = compileRegex(pattern, flags ?? "", withOffsets);
  const isGlobal = scope ? scope === "all" : regex.flags.includes("g");
  const matches: RegExpExecArray[] = [];
  for (let match = nextMatch(regex, text, 0); match; ) {
    matches.push(match);
    if (!isGlobal) break;
    match = nextMatch(regex, text, match.index + (match[0].length || widthAt(text, match.index)));
  }
  return { text, groups: regex.groups, matches };
}

/** With one argument, `test`, `match` and `capture` also take `[pattern, flags]`. */
function patternAndFlags(pattern: Json, flags: Json | undefined): [pattern: Json, flags: Json] {
  if (flags !== undefined || typeof pattern === "string") return [pattern, flags ?? null];
  if (Array.isArray(pattern) && pattern.length > 0) return [pattern[0] ?? null, pattern[1] ?? null];
  throw new Raised(`${typeName(pattern)} not a string or array`);
}

function namedCaptures(match: RegExpExecArray, groups: Group[]): JsonObject {
  const captures: JsonObject = {};
  for (const { name, number } of groups) if (name !== null) setKey(captures, name, match[number] ?? null);
  return captures;
}

function emitMatches(emit: Emit<Json>, { text, groups, matches }: Search): boolean {
  const offsetOf = codePointOffsets(text);
  const span = (match: RegExpExecArray, number: number): JsonObject => {
    const [start, end] = match.indices?.[number] ?? [];
    if (start === undefined || end === undefined) return { offset: -1, string: null, length: 0 };
    const offset = offsetOf(start);
    return { offset, length: offsetOf(end) - offset, string: text.slice(start, end) };
  };
  return matches.some((match) =>
    emit({
      ...span(match, 0),
      captures: groups.map(({ name, number }) => ({ ...span(match, number), name })),
    }),
  );
}

const test = pure(
  (input, pattern, flags) =>
    search(input, ...patternAndFlags(pattern, flags), { scope: "first" }).matches.length > 0,
);

const match = generator((emit, input, pattern, flags) =>
  emitMatches(emit, search(input, ...patternAndFlags(pattern, flags), { withOffsets: true })),
);

const capture = generator((emit, input, pattern, flags) => {
  const { groups, matches } = search(input, ...patternAndFlags(pattern, flags));
  return matches.some((found) => emit(namedCaptures(found, groups)));
});

const scan = generator((emit, input, pattern, flags = null) => {
  const { groups, matches } = search(input, pattern, flags, { scope: "all" });
  return matches.some((found) =>
    emit(groups.length === 0 ? found[0] : groups.map(({ number }) => found[number] ?? null)),
  );
});

/** The text before, between and after the matches. */
function gaps({ text, matches }: Search): string[] {
  let start = 0;
  const before = matches.map((found) => {
    const gap = text.slice(start, found.index);
    start = found.index + found[0].length;
    return gap;
  });
  return [...before, text.slice(start)];
}

const split = pure((input, pattern, flags = null) => gaps(search(input, pattern, flags, { scope: "all" })));

/** The nth output is the text with the nth output of `replacement` in place of each match. */
function substitution(scope?: "all"): Builtin {
  return (pattern: Filter, replacement: Filter, flags: Filter = constant(null)) => {
    const combinations = product([pattern, flags]);
    const replacementsOf = allOf(replacement);
    const each: Run<Json> = (input, env, emit) =>
      combinations(input, env, ([source = null, modifiers = null]) => {
        const found = search(input, source, modifiers, { scope });
        const between = gaps(found);
        const results: Json[] = [];
        for (const [at, each] of found.matches.entries()) {
          for (const [nth, text] of replacementsOf(namedCaptures(each, found.groups), env).entries()) {
            results[nth] = add(results[nth] ?? null, add(between[at] ?? "", text));
          }
        }
        if (results.length === 0) return emit(input);
        return results.some((result) => emit(add(result, between.at(-1) ?? "")));
      });
    const isDirect = pattern.maybe && flags.maybe && replacement.maybe;
    return filter({ each, maybe: isDirect ? firstOf({ each }) : undefined });
  };
}

const splits: Builtin = (...args) => pipe(split(...args), ITEMS);

export const REGEXES: Builtins = {
  "test/1": test,
  "test/2": test,
  "match/1": match,
  "match/2": match,
  "capture/1": capture,
  "capture/2": capture,
  "scan/1": scan,
  "scan/2": scan,
  "split/2": split,
  "splits/1": splits,
  "splits/2": splits,
  "sub/2": substitution(),
  "sub/3": substitution(),
  "gsub/2": substitution("all"),
  "gsub/3": substitution("all"),
};
