import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { StartupError } from "../../platform/startup-error.js";

/** Asks twice at a terminal, and otherwise reads standard input. */
export async function readPassword(): Promise<string> {
  if (!process.stdin.isTTY) return (await text(process.stdin)).replace(/\r?\n$/, "");
  // With no output, the terminal shows nothing of what is typed.
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (question: string): Promise<string> => {
    process.stderr.write(question);
    const { done, value } = await lines.next();
    process.stderr.write("\n");
    if (done) throw new StartupError("Cancelled.");
    return value;
  };
  try {
    const password = await ask("Password: ");
    if (password !== (await ask("Again: "))) throw new StartupError("The two passwords differ.");
    return password;
  } finally {
    terminal.close();
  }
}
