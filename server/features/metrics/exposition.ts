export type Labels = Record<string, string>;

export interface Sample {
  /** Added to the family's name, as a histogram's `_bucket` is. */
  suffix?: string;
  labels?: Labels;
  value: number;
}

export interface Family {
  name: string;
  type: "counter" | "gauge" | "histogram";
  help: string;
  samples: Sample[];
}

export const EXPOSITION_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** `counts` holds the values in each bucket alone, and has one more than `bounds` for those above them all. */
export function histogramSamples(
  labels: Labels,
  bounds: readonly number[],
  counts: readonly number[],
  sum: number,
): Sample[] {
  let count = 0;
  const cumulative = counts.map((inBucket, index) => {
    count += inBucket;
    return { suffix: "_bucket", labels: { ...labels, le: String(bounds[index] ?? "+Inf") }, value: count };
  });
  return [...cumulative, { suffix: "_sum", labels, value: sum }, { suffix: "_count", labels, value: count }];
}

function line(name: string, { suffix = "", labels, value }: Sample, common: Labels): string {
  const pairs = Object.entries({ ...common, ...labels }).map(
    ([label, text]) => `${label}="${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`,
  );
  return `${name}${suffix}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
}

/** Prometheus's text format, in which a family comes once, with the samples of every source. */
export function expose(sources: readonly { labels: Labels; families: readonly Family[] }[]): string {
  const texts = new Map<string, string>();
  for (const { labels, families } of sources) {
    for (const { name, type, help, samples } of families) {
      const escaped = help.replaceAll("\\", "\\\\").replaceAll("\n", "\\n");
      const before = texts.get(name) ?? `# HELP ${name} ${escaped}\n# TYPE ${name} ${type}\n`;
      texts.set(name, before + samples.map((sample) => line(name, sample, labels)).join(""));
    }
  }
  return [...texts.values()].join("");
}
