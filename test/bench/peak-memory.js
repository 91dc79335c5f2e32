import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "./harness.js";

const FILE = join(scratch, "peak");
const REPORT = `import { writeFileSync } from "node:fs";
  process.on("exit", () => writeFileSync(${JSON.stringify(FILE)}, String(process.resourceUsage().maxRSS)));`;

/** Node's arguments for a process whose memory `lastPeak` is to give. */
export const MEASURED = ["--import", `data:text/javascript,${encodeURIComponent(REPORT)}`];

/** The most MiB that the last measured process to end ever held, as the operating system counted them. */
export function lastPeak() {
  const kilobytes = Number(readFileSync(FILE, "utf8"));
  rmSync(FILE);
  return Math.round(kilobytes / 1024);
}
