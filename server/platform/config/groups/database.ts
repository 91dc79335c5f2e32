import { z } from "zod";

/** The longest time that PostgreSQL and Node's timers take. */
const MAX_SECONDS = 2_000_000;

/** SQLAlchemy's URLs also name a driver, as in `postgresql+asyncpg://`. */
export const POSTGRES_SCHEME = /^postgres(ql)?(\+\w+)?:\/\//;

const seconds = (usual: number) => z.number().positive().max(MAX_SECONDS).default(usual);

export const databaseSettings = z.object({
  schema: z
    .string()
    .min(1)
    .refine((name) => Buffer.byteLength(name) <= 63, "Expected a name of at most 63 bytes")
    .optional()
    .describe("The schema of Mortise's tables, made if missing. Default: the first on the search path."),
  poolSize: z
    .int()
    .min(1)
    .default(10)
    .describe("The most connections to PostgreSQL, for each process. Jobs may add one."),
  poolTimeout: seconds(5).describe(
    "Seconds to wait while all are in use and none comes free, before answering 503.",
  ),
  connectTimeout: seconds(5).describe(
    "Seconds to wait for a new connection, or for a turn in a queue that moves, before answering 503.",
  ),
  statementTimeout: seconds(10).describe("Seconds that a statement may run (PostgreSQL only)."),
  stallTimeout: seconds(2).describe(
    "Seconds of silence past the statement time-out, after which a connection is given up.",
  ),
  idleTransactionTimeout: seconds(60).describe(
    "Seconds that a transaction may sit idle before PostgreSQL ends it and frees its locks.",
  ),
  logQueries: z
    .boolean()
    .default(false)
    .describe("Whether every statement is logged with its time, and without its values."),
  replicaLag: z
    .number()
    .min(0)
    .default(10)
    .describe("Seconds that the replica may be behind and still be read; 0 does not check."),
  preparedStatements: z
    .boolean()
    .optional()
    .describe("Whether statements are prepared once and reused. Default: true, unless a pooler is found."),
});

export type DatabaseSettings = z.output<typeof databaseSettings>;
