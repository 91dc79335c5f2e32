import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "./harness.js";

const FILE = join(scratch, "peak");
// On Linux maxRSS starts at the parent's size, which would hide a smaller child's. VmHWM does not.
const REPORT = `import { readFileSync, writeFileSync } from "node:fs";
  const peak = () => process.platform === "linux"
    ? /VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]
    : String(process.resourceUsage().maxRSS);
  process.on("exit", () => writeFileSync(${JSON.stringify(FILE)}, peak()));`;

/** Node's arguments for a process whose memory `lastPeak` is to give. */
export const MEASURED = ["--import", `data:text/javascript,${encodeURIComponent(REPORT)}`];

/** The most MiB that the last measured process to end ever held, as the operating system counted them. */
export function lastPeak() {
  const kilobytes = Number(readFileSync(FILE, "utf8"));
  rmSync(FILE);
  return Math.round(kilobytes / 1024);
}
