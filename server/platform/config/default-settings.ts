// An app's own defaults travel with its settings schema, so that every command which reads settings applies them.
import * as z from "zod";
import { isPlainObject, type Schema } from "../../../shared/introspect.js";
import { StartupError } from "../startup-error.js";
import { groupOf } from "./settings-layout.js";

/** `mortise sql` finds the database without loading the app, and would open another one. */
const LOCATE_DATABASE = {
  DATA_DIR: ["dataDir"],
  DATABASE_URL: ["databaseUrl"],
  DATABASE__SCHEMA: ["database", "schema"],
};

export function valueAt(value: unknown, path: readonly PropertyKey[]): unknown {
  return path.reduce((holder, key) => Object(holder)[key], value);
}

function refuseUnknown(schema: Schema, given: unknown, path: string): void {
  const group = groupOf(schema);
  if (!group || !isPlainObject(given)) return;
  for (const [key, value] of Object.entries(given)) {
    const field = group.fields.get(key) ?? group.rest;
    if (!field)
      throw new StartupError(`${path}.${key} is not a setting of the core or of the app's modules.`);
    refuseUnknown(field, value, `${path}.${key}`);
  }
}

export function withDefaultSettings<S extends z.ZodType>(schema: S, defaultSettings: unknown): S {
  refuseUnknown(schema, defaultSettings, "defaultSettings");
  for (const [name, path] of Object.entries(LOCATE_DATABASE)) {
    if (valueAt(defaultSettings, path) !== undefined)
      throw new StartupError(
        `defaultSettings cannot hold ${path.join(".")}, which commands read without the app. Set ${name} instead.`,
      );
  }
  return defaultSettings === undefined ? schema : schema.meta({ defaultSettings });
}

export function defaultSettingsOf(schema: z.core.$ZodType): unknown {
  return z.globalRegistry.get(schema)?.defaultSettings;
}
