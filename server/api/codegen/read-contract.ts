import { readFile } from "node:fs/promises";
import { parseJson, stringifyJson } from "../../../shared/extract/json.js";
import { StartupError } from "../../platform/startup-error.js";
import { type Contract, checkedContract, printable } from "./contract-format.js";

const FETCH_TIMEOUT_SECONDS = 30;
const MAX_MEBIBYTES = 32;

function contractIn(bytes: Uint8Array, source: string): Contract {
  let value: unknown;
  try {
    // The first reader knows the encodings and names a mistake's line. The second gives no bigint.
    value = JSON.parse(stringifyJson(parseJson(bytes)));
  } catch (error) {
    throw new StartupError(`${source} is not JSON: ${printable((error as Error).message)}.`);
  }
  return checkedContract(value, source);
}

export async function readContract(file: string): Promise<Contract> {
  const bytes = await readFile(file).catch(({ code }: NodeJS.ErrnoException) => {
    throw new StartupError(
      code === "ENOENT"
        ? `There is no file ${file}. Write it with: mortise contract save`
        : `${file} cannot be read (${code}).`,
    );
  });
  return contractIn(bytes, file);
}

async function download(address: string): Promise<Uint8Array> {
  const response = await fetch(address, { signal: AbortSignal.timeout(FETCH_TIMEOUT_SECONDS * 1000) });
  if (!response.ok) {
    await response.body?.cancel();
    const advice = [401, 403].includes(response.status)
      ? "Download it with your credentials, and give the file to --contract."
      : "Give the address of a Mortise server, without /trpc or /api.";
    throw new StartupError(`${address} answered ${response.status}. ${advice}`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_MEBIBYTES * 2 ** 20)
      throw new StartupError(`${address} is larger than ${MAX_MEBIBYTES} MiB.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The contract of the server that runs at `url`. */
export async function fetchContract(url: string): Promise<Contract> {
  const base = URL.canParse(url) ? new URL(url) : undefined;
  if (!base || !/^https?:$/.test(base.protocol) || base.username || base.password)
    throw new StartupError(
      "--url takes an address such as https://api.example.com, with no user or password.",
    );
  const address = `${base.origin}${base.pathname.replace(/(\/contract\.json|\/+)$/, "")}/contract.json`;
  const bytes = await download(address).catch((error: Error & { cause?: NodeJS.ErrnoException }) => {
    if (error instanceof StartupError) throw error;
    const reason =
      error.name === "TimeoutError"
        ? `no answer in ${FETCH_TIMEOUT_SECONDS} seconds`
        : (error.cause?.code ?? (error.cause ?? error).message);
    throw new StartupError(`${address} cannot be reached (${printable(reason)}).`);
  });
  return contractIn(bytes, address);
}
