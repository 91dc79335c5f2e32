type Labels = Record<string, string>;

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
      const before = texts.get(name) ?? `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
      texts.set(name, before + samples.map((sample) => line(name, sample, labels)).join(""));
    }
  }
  return [...texts.values()].join("");
}
