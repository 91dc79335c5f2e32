// Usernames are unique by a key that has no letter case or width. The database's own `lower` depends on its
// locale, so the key is folded here, and by a trigger with the same table for an app that writes the column itself.
import { sql } from "kysely";
import type { AnyDb } from "../../platform/db/database.js";

/** No character above this has a letter case. */
const LAST_CASED = 0x1ffff;

const foldCase = (text: string): string =>
  text.toLowerCase().toUpperCase().toLowerCase().replaceAll("ς", "σ");

export function usernameKey(username: string): string {
  return foldCase(username.normalize("NFKC")).normalize("NFKC");
}

/** What each character folds to, as JSON in ASCII, which every database encoding can hold. */
function foldingTable(): string {
  const table: Record<string, string> = {};
  for (let point = 0; point <= LAST_CASED; point++) {
    const letter = String.fromCodePoint(point);
    if (/\p{Changes_When_Casemapped}/u.test(letter) && foldCase(letter) !== letter)
      table[letter] = foldCase(letter);
  }
  return JSON.stringify(table).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** A migration: adds the trigger, and mends the keys that direct writes have left behind. */
export async function keepUsernameKeys(db: AnyDb): Promise<void> {
  await sql`
    create function mortise_username_key(username text) returns text language plpgsql immutable strict as $body$
    begin
      if username !~ '[^ -~]' or getdatabaseencoding() <> 'UTF8' then return lower(username collate "C"); end if;
      return (
        select normalize(string_agg(coalesce($json$${sql.raw(foldingTable())}$json$::jsonb ->> letter, letter), '' order by place), nfkc)
        from unnest(string_to_array(normalize(username, nfkc), null)) with ordinality as letters (letter, place));
    end $body$`.execute(db);
  // Where two users have one name already, the one who had it first keeps signing in with it.
  await sql`
    update users set "usernameKey" = stale.key
    from (
      select distinct on (key) id, key from users, mortise_username_key(username) as key
      where key <> "usernameKey" and (getdatabaseencoding() = 'UTF8' or username !~ '[^ -~]')
      order by key, "createdAt"
    ) as stale
    where users.id = stale.id and not exists (select from users as other where other."usernameKey" = stale.key)`.execute(
    db,
  );
  await sql`
    create function mortise_set_username_key() returns trigger language plpgsql set search_path from current as $body$
    begin
      if new.username is distinct from old.username and new."usernameKey" is not distinct from old."usernameKey" then
        new."usernameKey" := mortise_username_key(new.username);
      end if;
      return new;
    end $body$`.execute(db);
  await sql`
    create trigger mortise_username_key before insert or update of username on users
    for each row execute function mortise_set_username_key()`.execute(db);
}
