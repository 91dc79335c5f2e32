// Takes an environment and a list of changes to it. Prints the settings after each change, or null if it is refused.
import { createBundledApp } from "mortise/modules";
import { loadSettings, SettingsError } from "mortise/server";

const { settingsSchema } = createBundledApp();

function plain(value) {
  if (typeof value?.reveal === "function") return value.reveal();
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, plain(inner)]));
}

function load(env) {
  try {
    return plain(loadSettings(settingsSchema, { env, envFile: false }));
  } catch (error) {
    if (error instanceof SettingsError) return null;
    throw error;
  }
}

const [base, changes] = process.argv.slice(2).map((text) => JSON.parse(text));
console.log(JSON.stringify(changes.map((change) => load({ ...base, ...change }))));
