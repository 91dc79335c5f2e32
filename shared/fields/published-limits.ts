/** The JSON Schema keyword under which a field type states the limits that no standard keyword can. */
export const LIMITS = "x-limits";

type Bound = string | number | undefined;

export interface PublishedLimits {
  /** By what is measured: `value`, or the unit of a count, such as `decimal places`. Bounds are decimal numbers. */
  bounds?: Record<string, { above?: Bound; min?: Bound; max?: Bound }>;
  /** The ways in which the value may be written, where one text or number could mean several things. */
  forms?: string[];
}

/** Metadata by which the contract check sees a limit that is enforced in code. */
export function publishedLimits({ bounds = {}, forms }: PublishedLimits): { [LIMITS]?: PublishedLimits } {
  const isLimit = (at: Bound): boolean => at !== undefined && !/^-?Infinity$/.test(String(at));
  const set = Object.entries(bounds)
    .map(([measure, ends]) => [measure, Object.entries(ends).filter(([, at]) => isLimit(at))] as const)
    .filter(([, ends]) => ends.length > 0)
    .map(([measure, ends]) => [measure, Object.fromEntries(ends)]);
  if (set.length > 0) return { [LIMITS]: { bounds: Object.fromEntries(set), forms } };
  return forms ? { [LIMITS]: { forms } } : {};
}
