import { readdir, readFile, stat } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import type { z } from "zod";
import type { mailSchemas } from "../../../shared/api/console.js";

const MAX_LISTED = 50;

/** Where mail is written when there is no server to take it. */
export const mailFolder = (dataDir: string): string => resolve(dataDir, "mail");

/** The latest mails there, newest first. A file is named by its job's id, which begins with the time. */
export async function writtenMails(dataDir: string): Promise<z.input<typeof mailSchemas.mail>[]> {
  const { default: parser } = await import("postal-mime");
  const folder = mailFolder(dataDir);
  const names = await readdir(folder).catch((error: NodeJS.ErrnoException): string[] => {
    if (error.code !== "ENOENT") throw error;
    return [];
  });
  const latest = names
    .filter((name) => name.endsWith(".eml"))
    .sort()
    .reverse()
    .slice(0, MAX_LISTED);
  return Promise.all(
    latest.map(async (name) => {
      const file = join(folder, name);
      const { to, subject = "", text = "" } = await parser.parse(await readFile(file));
      const { mtime } = await stat(file);
      return { id: basename(name, ".eml"), to: to?.[0]?.address ?? "", subject, text, writtenAt: mtime };
    }),
  );
}
