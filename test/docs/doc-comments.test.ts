// examples.test.ts compiles the examples, together with the manual's.
import { expect, it } from "vitest";
import { DOC_EXAMPLES, EXPORTS } from "../support/doc-comments.js";

it.each([...new Set(EXPORTS.map(({ entry }) => entry))])(
  "has an @example that uses each function and class of %s",
  async (entry) => {
    const loaded = await import(entry);
    const functions = Object.keys(loaded).filter((name) => typeof loaded[name] === "function");
    expect(functions).not.toEqual([]);

    const hasExample = (name: string) => {
      const { file } = EXPORTS.find((listed) => listed.entry === entry && listed.name === name)!;
      return DOC_EXAMPLES.some(
        (found) => found.file === file && found.name === name && found.code.includes(name),
      );
    };
    expect(functions.filter((name) => !hasExample(name))).toEqual([]);
  },
);
