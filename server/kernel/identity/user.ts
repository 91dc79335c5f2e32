import type { Generated, Selectable } from "kysely";

export interface UsersTable {
  id: Generated<string>;
  /** In lower case. */
  email: string;
  name: string | null;
  username: string | null;
  role: string;
  active: Generated<boolean>;
  emailVerifiedAt: Date | null;
  /** The last sign-in, or use of a session or key, to the minute. */
  lastSeenAt: Date | null;
  createdAt: Generated<Date>;
  updatedAt: Generated<Date>;
  /** The stored fields of the modules' `profile`, for a join to read. A field that was never set is absent. */
  mortise_profile: Generated<Record<string, unknown>>;
}

/** The core's tables that a module may read and reference. */
export interface CoreTables {
  users: UsersTable;
}

export type UserRecord = Omit<Selectable<UsersTable>, "mortise_profile">;

/** A user with the fields of the modules' `profile`. */
export interface User<Profile = object> extends UserRecord {
  profile: Profile;
}
