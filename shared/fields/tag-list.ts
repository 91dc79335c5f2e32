import * as z from "zod";
import { unlessMissing } from "../invalid-input.js";
import { composed } from "./composed.js";
import { publishedLimits } from "./published-limits.js";

export interface TagListOptions {
  /** The most tags, after repeats are dropped. 20 if left out. */
  max?: number;
  /** The most characters in a tag. 50 if left out. */
  maxLength?: number;
}

/**
 * Tags as a list or as comma-separated text, given back as a list: trimmed, lower-cased, without repeats.
 *
 * @example
 * tagList().parse("A, b, a"); // ["a", "b"]
 */
export function tagList({
  max = 20,
  maxLength = 50,
}: TagListOptions = {}): z.ZodType<string[], string | string[]> {
  const given = z
    .union(
      [z.array(z.string()), z.string()],
      unlessMissing("Must be a list of tags, or tags separated by commas"),
    )
    .meta({
      description: `Up to ${max} tags of up to ${maxLength} characters, as a list or separated by commas`,
      examples: [["news", "sport"]],
      ...publishedLimits({ bounds: { tags: { max }, "characters in a tag": { max: maxLength } } }),
    });
  // A tag's place changes when repeats are dropped, so its mistakes are the whole field's.
  const tags = z
    .array(z.string().meta({ minLength: 1, maxLength }))
    .max(max, `Must be at most ${max} ${max === 1 ? "tag" : "tags"}`)
    .refine((list) => list.every((tag) => [...tag].length <= maxLength), {
      message: `Each tag must be at most ${maxLength} characters`,
      params: { code: "too_big" },
    })
    .meta({ uniqueItems: true, examples: [["news", "sport"]] });
  return z.codec(given, tags, { decode: split, encode: (list) => list });
}

function split(given: string | string[]): string[] {
  const tags = [given]
    .flat()
    .flatMap((text) => text.split(/[,，、،]/))
    .map((tag) => composed(tag.trim().replace(/\s+/g, " ").toLowerCase()));
  return [...new Set(tags)].filter((tag) => tag !== "");
}
