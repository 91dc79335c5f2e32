import { StartupError } from "../platform/startup-error.js";
import { type HttpRoute, isProcedure, type ProcedureTree } from "./define/app-model.js";

/** Takes the procedures, groups of procedures and plain routes that an app names out of the core's modules. */
export class Omissions {
  readonly #names: ReadonlySet<string>;
  readonly #unmatched: Set<string>;

  constructor(names: readonly string[] = []) {
    this.#names = new Set(names);
    this.#unmatched = new Set(names);
  }

  fromRouter(tree: ProcedureTree, prefix = ""): ProcedureTree {
    const entries = Object.entries(tree).flatMap(([name, node]) => {
      const left = isProcedure(node) ? node : this.fromRouter(node, `${prefix}${name}.`);
      return this.#omits(prefix + name) ? [] : [[name, left]];
    });
    return Object.fromEntries(entries);
  }

  fromRoutes(routes: readonly HttpRoute[]): HttpRoute[] {
    return routes.filter(({ path }) => !this.#omits(path));
  }

  /** A misspelt name would leave open what the app meant to close. */
  assertAllMatched(): void {
    const [name] = this.#unmatched;
    if (name !== undefined)
      throw new StartupError(
        `omit names "${name}", which is no procedure, group or plain route of the core.`,
      );
  }

  #omits(name: string): boolean {
    this.#unmatched.delete(name);
    return this.#names.has(name);
  }
}
