// Pending migrations run module by module. Where two modules' were written in turns, and that order fails, this
// looks for one in which they work. Each module's own order never changes.
import { isDatabaseError } from "./errors.js";

export interface Ordered {
  readonly name: string;
  /** The module whose later steps must follow it. A step with none keeps its place. */
  readonly module?: string | undefined;
}

/** A step that has run, with its statements that drop or rename something. */
interface Finished {
  readonly step: Ordered;
  readonly removals: readonly string[];
}

/** A table, column, type, function or schema is missing. */
const MISSING = new Set(["42P01", "42703", "42704", "42883", "3F000"]);
const STILL_NEEDED = "2BP01";

/** The missing object's own name, in lower case. PostgreSQL quotes it in some messages, and not in others. */
function missingName(message: string): string | undefined {
  const [, quoted, bare] = /"([^"]+)"|^\w+ ([\w.]+)/.exec(message) ?? [];
  return (quoted ?? bare)?.split(".").at(-1)?.toLowerCase();
}

/** The step that ran too early, if that can explain `error`: one that took away what `failed` needs, or else `failed`. */
export function ranTooEarly(
  failed: Ordered,
  error: unknown,
  finished: readonly Finished[],
): Ordered | undefined {
  if (!failed.module || !isDatabaseError(error)) return undefined;
  if (!MISSING.has(error.code)) return error.code === STILL_NEEDED ? failed : undefined;
  const name = missingName(error.message);
  const mentions = (text: string): boolean => text.split(/\W+/).some((word) => word.toLowerCase() === name);
  const remover = finished.findLast(
    ({ step, removals }) => step.module && step.module !== failed.module && removals.some(mentions),
  );
  return remover?.step ?? failed;
}

/** Moves a step to the end, with the later ones of its module. */
function withLast<Step extends Ordered>(steps: readonly Step[], { name, module }: Ordered): Step[] {
  const from = steps.findIndex((step) => step.name === name);
  const moved = from === -1 ? [] : steps.slice(from).filter((step) => step.module === module);
  return [...steps.filter((step) => !moved.includes(step)), ...moved];
}

export class MigrationOrder {
  readonly #postponed: Ordered[] = [];
  readonly #deadEnds = new Set<string>();
  #current: readonly Ordered[] = [];

  /** The order in which to try `steps` next. */
  arrange<Step extends Ordered>(steps: Step[]): Step[] {
    const arranged = this.#postponed.reduce<Step[]>(withLast, steps);
    this.#current = arranged;
    return arranged;
  }

  /** Has the other modules' steps run before `step`, since the run got stuck after `finished`. False if that cannot help. */
  postpone(step: Ordered, finished: readonly Ordered[]): boolean {
    const deadEnd = JSON.stringify([step.name, finished.map(({ name }) => name).sort()]);
    const isSame = withLast(this.#current, step).every((each, index) => each === this.#current[index]);
    if (!step.module || isSame || this.#deadEnds.has(deadEnd)) return false;
    this.#deadEnds.add(deadEnd);
    this.#postponed.push(step);
    return true;
  }
}
