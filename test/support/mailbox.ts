import { readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { simpleParser } from "mailparser";

/** The mails that a server with no SMTP has sent since the last look, each with its link if it has one. */
export async function takeMails(server: { runJobs(): Promise<void>; settings: { dataDir: string } }) {
  await server.runJobs();
  const folder = join(server.settings.dataDir, "mail");
  const names = (await readdir(folder).catch(() => [])).sort();
  const parsed = await Promise.all(
    names.map(async (name) => simpleParser(await readFile(join(folder, name)))),
  );
  await rm(folder, { recursive: true, force: true });
  return parsed.map(({ to, subject, text }) => {
    const url = text?.match(/^\w+:\/\/\S+/m)?.[0] ?? "";
    return { to: [to].flat()[0]?.text, subject, url, token: url.split("token=")[1] };
  });
}
