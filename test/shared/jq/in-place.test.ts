import fc from "fast-check";
import { compileJq, JqError, stringifyJson } from "mortise/extract";
import { expect, test } from "vitest";

// Steps that change the state, read it, or make two parts of it the same container.
const STEPS = [
  ...[
    ".a += [$x]",
    ".b = .a",
    ".c.d += 1",
    ".e = .c",
    ".f = [.a, .c]",
    ".f[0] += [$x]",
    ".g = {c}",
    ".g.c.d = $x",
  ],
  ...[
    ".a |= . + [$x]",
    ".a = (.a // []) + [.c]",
    ".b = .b + .a",
    ". + {h: .c}",
    ". * {c: {z: $x}}",
    ".h.d = 0",
  ],
  ...[
    "del(.a[0])",
    "del(.c.d)",
    ".a[1:] |= . + [0]",
    ".a[0] = .c",
    "(.a, .b) += [.c]",
    ".c |= {d, inner: .}",
  ],
  ...[
    "(.c as $c | .c.d = 9 | .e = $c)",
    'setpath(["e"]; .c)',
    "(if $x > 1 then .e.d = 5 else {a, b: .a, c} end)",
  ],
  ...[
    "reduce .a[]? as $y (.; .a += [1] | .a |= .[:3])",
    "(def keep($v): .c.d = 7 | .e = $v; keep(.c))",
    ".i //= .a",
  ],
];

function frozen<Value>(value: Value): Value {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}

function outcome(source: string) {
  try {
    return stringifyJson(compileJq(source).all(frozen({ a: [], c: { d: 0 } })));
  } catch (error) {
    if (!(error instanceof JqError)) throw error;
    return error.safeMessage;
  }
}

test("loops that work in place agree with loops that copy, and leave the input alone", () => {
  const loops = [
    (update: string) => `reduce range(4) as $x (.; ${update})`,
    (update: string) => `foreach range(4) as $x (.; ${update})`,
    (update: string) => `foreach range(4) as $x (.; ${update}; .a, .c)`,
  ];
  const steps = fc.array(fc.constantFrom(...STEPS), { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(steps, fc.constantFrom(...loops), (chosen, loop) => {
      const copying = chosen.map((step) => `${step} | tojson | fromjson`);
      expect(outcome(loop(chosen.join(" | ")))).toBe(outcome(loop(copying.join(" | "))));
    }),
    { seed: 1, numRuns: 1500 },
  );
});
