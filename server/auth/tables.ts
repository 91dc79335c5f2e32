import type { JWK } from "jose";
import type { Generated, Kysely, Selectable } from "kysely";

export interface UsersTable {
  id: Generated<string>;
  /** In lower case. */
  email: string;
  name: string | null;
  username: string | null;
  role: string;
  active: Generated<boolean>;
  createdAt: Generated<Date>;
  updatedAt: Generated<Date>;
}

/** The core's tables that a module may read and reference. */
export interface CoreTables {
  users: UsersTable;
}

export type UserRecord = Selectable<UsersTable>;

export const USER_COLUMNS = [
  "id",
  "email",
  "name",
  "username",
  "role",
  "active",
  "createdAt",
  "updatedAt",
] as const;

export interface SessionsTable {
  id: Generated<string>;
  /** The SHA-256 of the session's secret, and Lucia's id for it. */
  secretHash: string;
  userId: string;
  /** A secret works only in the way that it was given out. */
  kind: "cookie" | "token";
  /** How often the refresh token has been replaced. */
  generation: Generated<number>;
  /** The SHA-256 of the refresh token now in force. */
  refreshHash: string | null;
  refreshedAt: Date | null;
  createdAt: Generated<Date>;
  expiresAt: Date;
}

export interface AuthTables {
  users: UsersTable & {
    /** The username with its letter case folded, which is what must be unique. */
    usernameKey: string | null;
  };
  /** Apart from the users, so that no `select *` or join on a user can leak a hash. */
  auth_passwords: { userId: string; hash: string };
  auth_sessions: SessionsTable;
  auth_signing_keys: {
    kid: string;
    publicKey: JWK;
    /** PKCS #8, encrypted. */
    privateKey: string;
    createdAt: Generated<Date>;
    retiredAt: Date | null;
  };
}

export type AuthDb = Kysely<AuthTables>;
