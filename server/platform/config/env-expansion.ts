import type { EnvValue } from "./env-file.js";

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\", $: "$" };
const TOKEN = /\\(?<escaped>.)|\$\{(?<braced>(?:[^{}]|\{[^{}]*\})*)\}|\$(?<bare>[A-Z][A-Z\d_]*)\b/g;
const BRACED = /^(?<name>\w+)(?::?-(?<fallback>.*)|:?\?.*)?$/s;

export interface Expanded {
  value: string;
  /** Why the value is not what was meant. It quotes nothing but the name of a variable. */
  fault?: string;
}

/**
 * Reads the escapes in a `.env` file's values, and replaces `${NAME}`, `${NAME:-default}` and `$NAME` from the
 * environment, or else from the file. Single quotes and backticks keep a value literal.
 */
export function expandValues(
  file: ReadonlyMap<string, EnvValue>,
  environment: ReadonlyMap<string, string>,
): Map<string, Expanded> {
  const expanded = new Map<string, Expanded>();

  function expandVariable(name: string): Expanded | undefined {
    const written = file.get(name);
    if (!written || expanded.has(name)) return expanded.get(name);
    // Meanwhile it counts as unset, which ends a circle of references.
    expanded.set(name, { value: "" });
    const isLiteral = written.quote === "'" || written.quote === "`";
    expanded.set(name, isLiteral ? { value: written.text } : expand(written.text, written.quote));
    return expanded.get(name);
  }

  function expand(text: string, quote: string): Expanded {
    let fault: string | undefined;
    const take = (found: Expanded): string => {
      fault ??= found.fault;
      return found.value;
    };
    const value = text.replace(TOKEN, (token, escaped?: string, braced?: string, bare?: string) => {
      if (escaped !== undefined) return quote ? (ESCAPES[escaped] ?? token) : token;
      const { name = bare, fallback } = BRACED.exec(braced ?? "")?.groups ?? {};
      const given = name && environment.get(name.toUpperCase());
      if (given) return given;
      const other = name ? expandVariable(name.toUpperCase()) : undefined;
      if (other?.value) return take(other);
      if (fallback !== undefined) return take(expand(fallback, quote));
      // A password may well hold a dollar sign, so a bare name is a mistake only where it can be nothing else.
      if (bare && (token !== text || !bare.includes("_"))) return token;
      const what = name && /^[A-Z][A-Z\d_]*$/.test(name) ? name : "a variable";
      return take({
        value: token,
        fault: `Refers to ${what}, which is not set. Set it, or use single quotes to keep the text as it is`,
      });
    });
    return { value, fault };
  }

  for (const name of file.keys()) expandVariable(name);
  return expanded;
}
