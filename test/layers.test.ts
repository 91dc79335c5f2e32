// Biome holds the order of the layers. What it cannot see is a circle among the folders of one layer.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const SERVER = join(import.meta.dirname, "../server");

/** `kernel/call` for any file below that folder, and a layer's own file for itself. */
const unitOf = (file: string) => file.split(/[\\/]/).slice(0, 2).join("/");

function importsByUnit() {
  const graph = new Map<string, Set<string>>();
  for (const file of readdirSync(SERVER, { recursive: true, encoding: "utf8" })) {
    if (!file.endsWith(".ts")) continue;
    const imported = graph.get(unitOf(file)) ?? new Set();
    for (const [, path] of readFileSync(join(SERVER, file), "utf8").matchAll(
      /(?:from |import\()"(\.[^"]+)\.js"/g,
    ))
      imported.add(unitOf(join(dirname(file), `${path}.ts`)));
    imported.delete(unitOf(file));
    graph.set(unitOf(file), imported);
  }
  return graph;
}

function circlesIn(graph: Map<string, Set<string>>) {
  const circles: string[] = [];
  const done = new Set<string>();
  const visit = (unit: string, trail: string[]) => {
    if (trail.includes(unit)) return circles.push([...trail.slice(trail.indexOf(unit)), unit].join(" > "));
    if (done.has(unit)) return;
    for (const next of graph.get(unit) ?? []) visit(next, [...trail, unit]);
    done.add(unit);
  };
  for (const unit of graph.keys()) visit(unit, []);
  return circles;
}

test("the folders of server/ import each other in no circle, types included", () => {
  expect(circlesIn(importsByUnit())).toEqual([]);
});

test("an import from kernel/define to kernel/call would be found", () => {
  const graph = importsByUnit();
  graph.get("kernel/define")!.add("kernel/call");
  expect(circlesIn(graph)).not.toEqual([]);
});
