// Better Auth on Node's HTTP server. Its cookie cache stays off, as by default, so a revocation holds at once.
import { randomUUID } from "node:crypto";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import pg from "pg";
import { serveLogged } from "./logged-server.js";

const options = {
  baseURL: `http://127.0.0.1:${process.env.PORT}`,
  secret: randomUUID() + randomUUID(),
  database: new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 10 }),
  emailAndPassword: { enabled: true },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
};
await (await getMigrations(options)).runMigrations();
serveLogged(toNodeHandler(betterAuth(options)));
