import assert from "node:assert/strict";
import jqTools from "@jq-tools/jq";
import jqjs from "@michaelhomer/jqjs";
import { compile as compileFgh } from "fgh";
import jqts from "jqts";
import jsonata from "jsonata";
import { z } from "zod";
import {
  compileJq,
  compileSpec,
  computed,
  jq,
  model,
  transforms,
} from "../../../dist/shared/extract/index.js";
import { interleave, printGoal, printTable } from "./rounds.js";
import { byHand, JQ, JSONATA, makeOrder, SELECTIONS, SPEC } from "./workload.js";

const ROUNDS = 11;
const ROUND_MS = 80;
const orders = JSON.parse(JSON.stringify(Array.from({ length: 200 }, (_, number) => makeOrder(number))));

const OrderSummary = model({
  order_id: jq(".id", z.string()),
  customer_email: jq(".customer.contact.email", z.string()).transform(transforms.lower),
  premium_total: jq(SPEC.fields.premium_total.jq, z.number()).many().transform(transforms.sum),
  item_count: jq(".items", z.int()).transform(transforms.length),
  order_label: computed((order) => `ORDER-${order.id}`, z.string()),
});

/** Each compiles a program once, and gives a function from a document to the first output. */
const JQ_PEERS = {
  "@jq-tools/jq": (source) => {
    const tree = jqTools.parse(source);
    return (order) => jqTools.evaluate(tree, [order]).next().value;
  },
  "@michaelhomer/jqjs": (source) => {
    const run = jqjs.compile(source);
    return (order) => run(order).next().value;
  },
  jqts: (source) => {
    const program = jqts.default.compile(source);
    return (order) => program.evaluate(order)[0];
  },
  fgh: (source) => {
    const run = compileFgh(source);
    return (order) => run(order)[0];
  },
};

async function check(run) {
  for (const order of orders) assert.deepEqual({ ...(await run(order)) }, byHand(order));
}

/** The peer on the whole program or, if it cannot run that, on the selections alone. */
async function jqPeer(name, compile) {
  try {
    const run = compile(JQ.replace(/\s+/g, " "));
    await check(run);
    return { name, run, isWholeJq: true };
  } catch {
    const select = compile(SELECTIONS.jq);
    return { name: `${name}, selections only*`, run: (order) => SELECTIONS.finish(select(order)) };
  }
}

function timed({ run, isAsync }) {
  return async () => {
    let done = 0;
    let last;
    for (const end = performance.now() + ROUND_MS; performance.now() < end; done += orders.length) {
      for (const order of orders) last = isAsync ? await run(order) : run(order);
    }
    assert(last);
    return done;
  };
}

export async function compareLibraries() {
  const expression = jsonata(JSONATA);
  const fromSpec = compileSpec(SPEC).model;
  const ours = [
    { name: "Mortise compileJq", run: compileJq(JQ).first },
    { name: "Mortise spec, validated", run: (order) => fromSpec.extract(order).value },
    { name: "Mortise model, validated", run: (order) => OrderSummary.extract(order).value },
  ];
  const peers = await Promise.all(Object.entries(JQ_PEERS).map(([name, compile]) => jqPeer(name, compile)));
  const rival = { name: "JSONata", run: (order) => expression.evaluate(order), isAsync: true };
  const all = [{ name: "Hand-written (the limit)", run: byHand }, ...ours, ...peers, rival];
  for (const { run } of all) await check(run);

  const times = await interleave(all.map(timed), ROUNDS);
  const timeOf = (entry) => times[all.indexOf(entry)];
  const [fastest] = peers.filter((peer) => peer.isWholeJq).sort((a, b) => timeOf(a) - timeOf(b));
  const ratio = (peer, entry) => timeOf(peer) / timeOf(entry);
  printTable(`Five fields from an order (median of ${ROUNDS} interleaved rounds, results checked equal)`, [
    ["", "µs each", "x JSONata", `x ${fastest.name}`],
    ...all.map((entry) => [
      entry.name,
      (timeOf(entry) * 1000).toFixed(2),
      ratio(rival, entry).toFixed(1),
      ratio(fastest, entry).toFixed(1),
    ]),
  ]);
  console.log(
    "  * It cannot run the program: hand-written code does the sum, the count and the strings for it.",
  );
  for (const entry of ours) {
    printGoal(`${entry.name} against JSONata`, ratio(rival, entry), 35);
    printGoal(`${entry.name} against ${fastest.name}`, ratio(fastest, entry), 10);
  }
}
