import { compileJq } from "../../../dist/shared/extract/index.js";
import { interleave, printTable } from "./rounds.js";

const SMALL = 50_000;
const ROUNDS = 3;
const PROGRAMS = [
  "reduce .[] as $x ({}; .[$x.id] = $x.n)",
  "reduce .[] as $x ({}; .[$x.kind] += [$x.n])",
  "reduce .[] as $x ({}; .[$x.kind] = (.[$x.kind] // []) + [$x.n])",
  "reduce .[] as $x ({}; .count += 1 | .seen[$x.id] |= . + 1)",
  "reduce .[] as $x ([]; . + [$x.n])",
  "reduce range(length) as $i (.; .[$i:$i+1] = [1])",
  ".[].n += 1",
  "map([.n]) | add",
  "map({(.id): .n}) | add",
  "map(.id) | add",
  "group_by(.kind)",
  "group_by(.id)",
  "map(.n) | unique",
];

function makeRows(count) {
  return Array.from({ length: count }, (_, at) => {
    const n = (at * 7919) % count;
    return { id: `id-${n}`, kind: `kind-${n % 10}`, n };
  });
}

function byHand(rows) {
  const byId = {};
  for (const { id, n } of rows) byId[id] = n;
  return byId;
}

export async function checkScaling() {
  const [small, large] = [makeRows(SMALL), makeRows(10 * SMALL)];
  const rows = [["", `ms for ${SMALL}`, `ms for ${10 * SMALL}`, "ratio"]];
  const subjects = PROGRAMS.map((source) => [source, compileJq(source).first]);
  for (const [name, run] of [
    ["Plain JavaScript filling an object, for the cost of a larger heap", byHand],
    ...subjects,
  ]) {
    const repeating = (input, times) => () => {
      for (let done = 0; done < times; done++) run(input);
      return times;
    };
    const [one, ten] = await interleave([repeating(small, 3), repeating(large, 1)], ROUNDS);
    rows.push([name, one.toFixed(1), ten.toFixed(1), (ten / one).toFixed(1)]);
  }
  printTable("Ten times the input (linear is 10, a sort about 13, quadratic 100)", rows);
}
