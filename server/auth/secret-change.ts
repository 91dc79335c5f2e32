import { sql } from "kysely";
import type { AuthContext } from "./context.js";
import { TOTP_PURPOSE } from "./second-factor/factors.js";
import { SIGNING_KEY_PURPOSE } from "./signing-keys.js";

const ENCRYPTED = [
  { table: "auth_second_factors", id: "userId", column: "secret", purpose: TOTP_PURPOSE },
  { table: "auth_signing_keys", id: "kid", column: "privateKey", purpose: SIGNING_KEY_PURPOSE },
];

/** Encrypts anew what SECRET_KEY_PREVIOUS encrypted, so that the old secret can be dropped. */
export async function reencryptSecrets({ db, vault }: AuthContext): Promise<void> {
  for (const { table, id, column, purpose } of ENCRYPTED) {
    const { rows } = await sql<{ key: string; value: string }>`
      select ${sql.id(id)} as key, ${sql.id(column)} as value from ${sql.table(table)}
      where not starts_with(${sql.id(column)}, ${vault.currentPrefix}) order by 1 for update`.execute(db);
    for (const { key, value } of rows) {
      const renewed = vault.encrypt(purpose, vault.decrypt(purpose, value));
      await sql`update ${sql.table(table)} set ${sql.id(column)} = ${renewed} where ${sql.id(id)} = ${key}`.execute(
        db,
      );
    }
  }
}
