import {
  fillsAbsence,
  isOptionalOutput,
  isPlainObject,
  isRecord,
  kindOf,
  type Schema,
} from "../../../shared/introspect.js";
import { accepts, laxConverter } from "../../../shared/lax/converter.js";
import { defaultSettingsOf, valueAt } from "./default-settings.js";
import { nearest } from "./misnamed.js";
import { formsOf, type Group, groupOf, SEPARATOR, segmentOf } from "./settings-layout.js";

/** One thing wrong with the settings. It never holds a value. */
export interface SettingsMistake {
  /** The variable, or the file and line, that is at fault. */
  name: string;
  message: string;
}

/** A group or a single setting, and where it is in the input. */
export interface Place {
  name: string;
  path: string[];
  schema: Schema;
  isGroup: boolean;
  value: unknown;
}

const LIST_TYPES = ["array", "tuple", "set"];
const OBJECT_TYPES = ["object", "record", "map"];
const BRACKETED_IPV6 = /^\[[\da-f.]*:[\da-f:.]*\]/i;

/** Gathers variables and overrides into the nested value that the schema is then given. */
export class SettingsInput {
  readonly value: unknown;
  /** Innermost first. */
  readonly places: Place[] = [];
  readonly mistakes: SettingsMistake[] = [];
  readonly #variables: Map<string, string>;
  readonly #defaults: unknown;

  constructor(schema: Schema, variables: Map<string, string>, prefix: string, overrides: unknown) {
    this.#variables = variables;
    this.#defaults = defaultSettingsOf(schema);
    const group = groupOf(schema);
    if (!group) throw new TypeError("The schema of settings must be an object.");
    this.value = this.#readGroup(group, prefix, [], overrides, undefined);
    this.places.push({ name: "Settings", path: [], schema, isGroup: true, value: this.value });
  }

  /** `override` wins over the variables, and they win over `fallback`, which a group's JSON gave. The app's default is last. */
  #read(schema: Schema, name: string, path: string[], override: unknown, fallback: unknown): unknown {
    const group = groupOf(schema);
    const text = this.#variables.get(name);
    const preset = valueAt(this.#defaults, path);
    let value = override;
    if (group && (override === undefined || isPlainObject(override))) {
      // A group's own name may belong to something else, as MAIL does in a login shell.
      const json = text?.trimStart().startsWith("{") ? this.#parseJson(name, text) : fallback;
      const start = name + SEPARATOR;
      const untouched =
        [override, json, preset].every((given) => given === undefined) &&
        this.#namesAfter(start).length === 0;
      value =
        untouched && mayBeAbsent(schema) ? undefined : this.#readGroup(group, start, path, override, json);
    } else if (override === undefined) {
      if (text !== undefined) value = this.#parseText(schema, name, text);
      else value = fallback === undefined ? preset : fallback;
    }
    this.places.push({ name, path, schema, isGroup: group !== undefined, value });
    return value;
  }

  #readGroup(group: Group, start: string, path: string[], override: unknown, fallback: unknown): unknown {
    const overrides = new Map(isRecord(override) ? Object.entries(override) : []);
    const fallbacks = new Map(isRecord(fallback) ? Object.entries(fallback) : []);
    // The root shares its names with every other program, so only there are strangers passed over.
    const names = path.length > 0 ? this.#namesAfter(start) : [];
    const keys = new Map<string, string>();
    const presets = Object.keys(valueAt(this.#defaults, path) ?? {});
    for (const key of [...group.fields.keys(), ...presets, ...fallbacks.keys(), ...overrides.keys()])
      keys.set(key, segmentOf(key));
    const segments = new Set(keys.values());
    for (const rest of names) {
      const [segment = ""] = rest.split(SEPARATOR);
      if (group.rest && segment && !segments.has(segment)) {
        keys.set(group.isRecord ? segment.toLowerCase() : camelCase(segment), segment);
      }
    }

    const entries: [string, unknown][] = [];
    const unread = new Set(names);
    for (const [key, segment] of keys) {
      const field = group.fields.get(key) ?? group.rest;
      const value = field
        ? this.#read(field, start + segment, [...path, key], overrides.get(key), fallbacks.get(key))
        : (overrides.get(key) ?? fallbacks.get(key));
      if (value !== undefined) entries.push([key, value]);
      if (!field) continue;
      unread.delete(segment);
      if (groupOf(field))
        for (const rest of names) if (rest.startsWith(segment + SEPARATOR)) unread.delete(rest);
    }
    for (const rest of unread) {
      const meant = nearest(rest, [...group.fields.keys()].map(segmentOf));
      const hint = meant ? `; did you mean ${start}${meant}?` : "";
      this.mistakes.push({ name: start + rest, message: `Is not a known setting${hint}` });
    }
    return Object.fromEntries(entries);
  }

  /** What follows `start` in each variable's name that begins with it. */
  #namesAfter(start: string): string[] {
    return [...this.#variables.keys()]
      .filter((name) => name.startsWith(start))
      .map((name) => name.slice(start.length));
  }

  #parseText(schema: Schema, name: string, text: string): unknown {
    const forms = formsOf(schema);
    const takes = (types: string[]) => forms.some((form) => types.includes(kindOf(form)));
    const trimmed = text.trim();
    if (takes(OBJECT_TYPES) && trimmed.startsWith("{")) return this.#parseJson(name, text);
    if (!takes(LIST_TYPES)) return text;
    if (trimmed.startsWith("[") && !BRACKETED_IPV6.test(trimmed)) return this.#parseJson(name, text);
    const singles = forms.filter((form) => !LIST_TYPES.includes(kindOf(form)));
    if (singles.some((form) => accepts(form, laxConverter(form)(text)))) return text;
    return trimmed
      .split(",")
      .map((item) => item.trim())
      .filter((item) => item !== "");
  }

  #parseJson(name: string, text: string): unknown {
    try {
      return JSON.parse(text);
    } catch {
      // The parser's own message quotes the text.
      this.mistakes.push({ name, message: "Begins as JSON but is not valid JSON" });
      return undefined;
    }
  }
}

/** A group that is optional or has a default is left to that when nothing in it is set. */
function mayBeAbsent(schema: Schema): boolean {
  return fillsAbsence(schema) || isOptionalOutput(schema);
}

function camelCase(segment: string): string {
  return segment.toLowerCase().replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}
