import { z } from "zod";

export const databaseSettings = z.object({
  poolSize: z.int().min(1).default(10).describe("The most connections to PostgreSQL."),
  connectTimeout: z
    .number()
    .positive()
    .default(5)
    .describe("Seconds to wait for a connection before answering 503."),
  statementTimeout: z
    .number()
    .positive()
    .default(10)
    .describe("Seconds that a statement may run (PostgreSQL only)."),
});
