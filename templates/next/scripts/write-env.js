// `next start` always runs as production, where Mortise requires PUBLIC_URL and SECRET_KEY. This gives a fresh copy
// of the project both. A deployment sets its own, and gets no file.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

if (!existsSync(".env") && !process.env.SECRET_KEY && process.env.NODE_ENV !== "production") {
  const key = randomBytes(32).toString("hex");
  writeFileSync(".env", readFileSync(".env.example", "utf8").replace(/^SECRET_KEY=/m, `$&${key}`), {
    mode: 0o600,
  });
  console.error("Wrote .env, with a new SECRET_KEY.");
}
