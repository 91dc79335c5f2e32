import type * as z from "zod";
import { checkZod } from "../check-zod.js";
import { expandValues } from "./env-expansion.js";
import { readEnvFile } from "./env-file.js";
import { misnamedVariables } from "./misnamed.js";
import { checkSettings } from "./settings-check.js";
import { SettingsInput, type SettingsMistake } from "./settings-input.js";
import { prefixOf } from "./settings-layout.js";

/** The input of a settings schema with every key optional, at any depth. A list is replaced whole. */
export type SettingsOverrides<Input> = Input extends
  | readonly unknown[]
  | Date
  | Set<unknown>
  | Map<unknown, unknown>
  ? Input
  : Input extends object
    ? { [Key in keyof Input]?: SettingsOverrides<Input[Key]> | undefined }
    : Input;

export interface LoadSettingsOptions<Input = unknown> {
  /** Defaults to `process.env`. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Defaults to `.env` in the working folder, and may be missing. With `false`, no file is read. */
  envFile?: string | false;
  /** With `SHOP` or `SHOP_`, `port` is read from `SHOP_PORT`. */
  prefix?: string;
  /** Values that win over the environment and the file. They are validated too. */
  overrides?: SettingsOverrides<Input>;
  /** Told of each variable that is ignored, and looks like a setting's name written wrongly. */
  onWarning?: (warning: string) => void;
}

/**
 * Everything that is wrong with the settings, by variable. It holds none of their values.
 *
 * @example
 * await app.start().catch((error) => console.error(error instanceof SettingsError ? error.mistakes : error));
 */
export class SettingsError extends Error {
  override readonly name = "SettingsError";
  readonly mistakes: readonly SettingsMistake[];

  constructor(mistakes: readonly SettingsMistake[]) {
    const count = mistakes.length === 1 ? "a mistake" : `${mistakes.length} mistakes`;
    super(
      [`The settings have ${count}:`, ...mistakes.map(({ name, message }) => `  ${name}: ${message}`)].join(
        "\n",
      ),
    );
    this.mistakes = mistakes;
  }
}

/**
 * Reads typed settings from the environment and a `.env` file: `auth.accessTokenTtl` is
 * `AUTH__ACCESS_TOKEN_TTL`. The environment wins over the file, an empty value counts as unset, and a list
 * is comma-separated or JSON.
 *
 * @throws {SettingsError} With every mistake at once, a mistyped name in a known group among them.
 *
 * @example
 * const { port } = loadSettings(z.object({ port: z.int().default(8080) }), { prefix: "WORKER" }); // WORKER_PORT
 */
export function loadSettings<S extends z.ZodType>(
  schema: S,
  options: LoadSettingsOptions<z.input<S>> = {},
): z.output<S> {
  checkZod();
  const { env = process.env, envFile = ".env", prefix, overrides, onWarning } = options;
  const file = envFile === false ? undefined : readEnvFile(envFile);
  const environment = new Map<string, string>();
  for (const [name, value] of Object.entries(env)) {
    const upper = name.toUpperCase();
    if (value && (name === upper || !env[upper])) environment.set(upper, value);
  }
  const inFile = expandValues(file?.variables ?? new Map(), environment);
  const fromFile = [...inFile].filter(([name, { value }]) => value !== "" && !environment.has(name));
  const variables = new Map([...fromFile.map(([name, { value }]) => [name, value] as const), ...environment]);

  const input = new SettingsInput(schema, variables, prefixOf(prefix), overrides);
  const checked = checkSettings(schema, input);
  const read = new Set(input.places.map(({ name }) => name));
  // Lines for other programs may refer to what only those programs know.
  const faults = [
    ...(file?.faults ?? []),
    ...fromFile.flatMap(([variable, { fault }]) =>
      fault && read.has(variable)
        ? { variable, line: file?.variables.get(variable)?.line, message: `${variable}: ${fault}` }
        : [],
    ),
  ];
  if (onWarning) {
    const unread = [...variables.keys()].filter((name) => !read.has(name));
    for (const warning of misnamedVariables(schema, prefix, { unread, set: variables, inFile }))
      onWarning(warning);
  }
  // A variable that could not be read is not also reported as missing.
  const unreadable = new Set([
    ...input.mistakes.map(({ name }) => name),
    ...faults.map(({ variable }) => variable),
  ]);
  const mistakes = [
    ...faults.map(({ line, message }) => ({
      name: line ? `${envFile}:${line}` : `${envFile}`,
      message,
    })),
    ...input.mistakes,
    ...checked.mistakes.filter(({ name }) => !unreadable.has(name)),
  ];
  if (mistakes.length === 0) return checked.value as z.output<S>;
  const distinct = new Map(mistakes.map((mistake) => [`${mistake.name} ${mistake.message}`, mistake]));
  throw new SettingsError([...distinct.values()]);
}
