import { sql } from "kysely";
import { StartupError } from "../app/startup-error.js";
import type { Vault } from "../config/vault.js";
import type { AnyDb } from "./database.js";

/** A text column whose values come from `ctx.vault.encrypt(purpose, …)`. */
export interface EncryptedColumn {
  readonly table: string;
  /** A unique column, by which rows are found. */
  readonly key: string;
  readonly column: string;
  readonly purpose: string;
}

/** An encrypted column that holds any JSON value. */
export interface EncryptedValue<Value> extends EncryptedColumn {
  encrypt(ctx: { vault: Vault }, value: Value): string;
  decrypt(ctx: { vault: Vault }, stored: string): Value;
}

/** Describes a text column of personal data. List it in the module's `encrypted`. `key` defaults to `id`. */
export function encryptedColumn<Value = string>({
  key = "id",
  ...place
}: Omit<EncryptedColumn, "key"> & { key?: string }): EncryptedValue<Value> {
  return {
    ...place,
    key,
    encrypt: ({ vault }, value) => vault.encrypt(place.purpose, JSON.stringify(value)),
    decrypt: ({ vault }, stored) => JSON.parse(vault.decrypt(place.purpose, stored)),
  };
}

const BATCH = 500;

/**
 * Encrypts anew what the previous secret encrypted, so that it can be dropped. It holds no lock, and leaves a
 * value alone that has changed since it was read, so instances can run it together and beside requests.
 */
export async function encryptAnew(
  db: AnyDb,
  vault: Vault,
  { table, key, column, purpose }: EncryptedColumn,
): Promise<void> {
  const outdated = db
    .selectFrom(table)
    .select([sql.id(key).as("key"), sql.id<string>(column).as("value")])
    .where(sql<boolean>`not starts_with(${sql.id(column)}, ${vault.currentPrefix})`)
    .orderBy(sql.id(key))
    .limit(BATCH);
  for (let rows = await outdated.execute(); rows.length > 0; ) {
    for (const row of rows) {
      // A value of a still older secret stays as it is, for the day that someone finds that secret.
      if (!vault.canDecrypt(row.value)) continue;
      let text: string;
      try {
        text = vault.decrypt(purpose, row.value);
      } catch (error) {
        throw new StartupError(
          `The encrypted value in ${table}.${column} where ${key} is ${row.key} is damaged. Mend or remove it.`,
          { cause: error },
        );
      }
      await db
        .updateTable(table)
        .set(column, vault.encrypt(purpose, text))
        .where(key, "=", row.key)
        .where(column, "=", row.value)
        .execute();
    }
    rows = await outdated.where(key, ">", rows.at(-1)?.key).execute();
  }
}
