import { compileJq, JqError, JqSyntaxError, parseJson, stringifyJson } from "mortise/extract";
import { describe, expect, test } from "vitest";

const run = (source: string, input: unknown = null) =>
  compileJq(source).all(input).map(stringifyJson).join(" ");

function thrownBy(action: () => unknown) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("Nothing was thrown");
}

/** Each line is a program and its outputs, on a null input. */
function cases(table: TemplateStringsArray) {
  const lines = table.raw[0]!.trim().split("\n");
  test.each(lines.map((line) => line.trim().split(" => ")))("%s", (source, outputs) => {
    expect(run(source!)).toBe(outputs);
  });
}

describe("syntax and control", () => {
  cases`
    {a: [5, 6, 7]} | .a[-1], .a[1:], ."a"[0], .b.c, [.a.x?], [.a[]?] => 7 [6,7] 5 null [] [5,6,7]
    [(1, 2) + (10, 20)], ["\(1, 2)\(3, 4)"] => [11,12,21,22] ["13","23","14","24"]
    {a: (1, 2), ("b", "c"): 3} | tojson | length => 13 13 13 13
    7 - 2 - 1, 2 + 3 * 4, -7 % 3, "ab" * 2, "a,b" / ",", {a: {b: 1}} * {a: {c: 2}} => 4 14 -1 "abab" ["a","b"] {"a":{"b":1,"c":2}}
    [{}, [], "a", 2, true, false, null] | sort => [null,false,true,2,"a",[],{}]
    (null, false) // 3, (null, 4) // 5 => 3 4
    if false then 1 elif null then 2 end, ((true, false) and true) => null true false
    [1, {b: 2}] as [$a, {$b}] | {$a, $b} => {"a":1,"b":2}
    ([1], {a: 2}) as [$x] ?// {a: $x} | $x => 1 2
    [8] as [$a] ?// $b | if $a then error else $b end => [8]
    try (1, error("x"), 2) catch "caught \(.)" => 1 "caught x"
    try ((try 1 catch "inner") | error("later")) catch . => "later"
    reduce range(5) as $n (0; . + $n), [foreach (1, 2) as $n (0; . + $n; [$n, .])] => 10 [[1,1],[2,3]]
    [label $a | (label $b | 1, break $b, 2), 3, break $a, 4] => [1,3]
    def twice(f): f | f; def plus($n): . + $n + n; 1 | twice(plus(2)) => 9
    def f: if . < 300000 then . + 1 | f else . end; 0 | f => 300000
    def depth: if . == 0 then 0 else (. - 1 | depth) + 1 end; 1000 | depth => 1000
    def f: if . == 0 then 1, 2 else (. - 1 | f) * 2 end; [2 | f] => [4,8]
    last(0 | recurse(if . < 50000 then . + 1 else empty end)) => 50000
    {a: [1, 2, 3]} | (.a[] |= select(. != 2)), (.a[1:] = []), (.b.c //= 4 | .b), del(.a[0, -1]) => {"a":[1,3]} {"a":[1]} {"c":4} {"a":[2]}
    {a: null, b: [1]} | path(.a // .b), path(first(.b[])), [paths], pick(.b[0]) => ["b"] ["b",0] [["a"],["b"],["b",0]] {"b":[1]}
  `;
});

describe("builtins", () => {
  cases`
    "😀a😀b" | length, .[1:3], indices("b"), [match("[ab]"; "g").offset], utf8bytelength => 4 "a😀" [3] [1,3] 10
    ["😀", "\uffff"] | sort | map(explode[0]) => [65535,128512]
    {a: 1} | .constructor, has("toString"), (.__proto__.x = 1), (. + {"__proto__": 2} | keys) => null false {"a":1,"__proto__":{"x":1}} ["__proto__","a"]
    [{key: "__proto__", value: {x: 1}}] | from_entries | .x, .__proto__ => null {"x":1}
    [{k: 2}, {k: 1, v: 1}, {k: 1}] | (group_by(.k) | map(length)), unique_by(.k), max_by(.k) => [2,1] [{"k":1,"v":1},{"k":2}] {"k":2}
    [[1, 2], [3]] | add, flatten, transpose, [combinations], walk(numbers += 1) => [1,2,3] [1,2,3] [[1,3],[2,null]] [[1,3],[2,3]] [[2,3],[4]]
    [limit(2; repeat(7))], [skip(1; 1, 2)], nth(1; 5, 6, error), [1 | while(. < 5; . * 2)] => [7,7] [2] 6 [1,2,4]
    {a: [1]} | [tostream], fromstream(tostream) => [[["a",0],1],[["a",0]],[["a"]]] {"a":[1]}
    [1, "a\"b", null] | @csv, @sh => "1,\"a\"\"b\"," "1 'a\"b' null"
    "é<" | @html, @uri, @base64, (@base32 | ., @base32d) => "é&lt;" "%C3%A9%3C" "w6k8" "YOUTY===" "é<"
    "x1 é2" | [scan("\\w+")], gsub("(?<d>\\d)"; "<\(.d)>"), [splits(" +")] => ["x1","é2"] "x<1> é<2>" ["x1","é2"]
    "ABcd" | test("(?i)ab(?-i)cd"), test("(?i)ab(?-i)CD"), test("[[:upper:]]++B"), test("c d # x"; "x") => true false false true
    "a\nb" | test("^b"), test("(?m)^b"), test("a.b"), test("a.b"; "p") => false true false true
    "b" | capture("(?<x>a*)?(?<y>c)?") => {"x":"","y":null}
    951782400 | todate, gmtime, strftime("%a %e %b %G-W%V %j") => "2000-02-29T00:00:00Z" [2000,1,29,0,0,0,2,59] "Tue 29 Feb 2000-W09 060"
    "2 jan 70 1:00 PM" | strptime("%d %b %y %I:%M %p") | mktime => 133200
    (-2.5 | round, rint), (8 | frexp), drem(7; 2), (5 | tgamma), fma(0.1; 10; -1) => -3 -2 [0.5,4] -1 24 5.551115123125783e-17
    [1 | erf, j0, y1, lgamma] + [30 | j1] | map(. * 1e8 | round) => [84270079,76519769,-78121282,0,-11875106]
    9007199254740993 | . + 1, . * 2, floor, tostring, . == 9007199254740992 => 9007199254740994 18014398509481986 9007199254740993 "9007199254740993" false
    try (9007199254740993 + 0.5) catch . => "The result would round an integer past 2^53"
    [nan] | [paths], del(.[] | select(isnan)), [.[{}]?] => [[0]] [] []
    ["a", null, "b"] | add, (try add(.[], 1) catch .) => "ab" "string (\"ab\") and number (1) cannot be added"
    [nan, infinite], (1, halt, 2) => [null,1.7976931348623157e+308] 1
  `;
});

test("first runs no further than the first output", () => {
  expect(compileJq("1, error").first(null)).toBe(1);
  expect(compileJq("range(infinite)").first(null)).toBe(0);
  expect(compileJq("empty").first(null)).toBeUndefined();
});

test("a syntax error shows its line, column and a caret", () => {
  const error = thrownBy(() => compileJq('.a |\n"😀" | | 1'));
  expect(error).toBeInstanceOf(JqSyntaxError);
  expect(error).toMatchObject({
    line: 2,
    column: 7,
    message: 'Expected a filter, found "|" at line 2, column 7\n  "😀" | | 1\n        ^',
  });
});

test.each([
  ["$missing", "$missing is not defined"],
  ["map", "map/0 is not defined (jq has map/1)"],
  ["env.HOME", "a program sees only its input"],
  ['import "a" as a; .', "Modules are not supported"],
  ['"open', "never closed"],
  ["1 < 2 < 3", "cannot be chained"],
  ["@nope", "not a valid format"],
])("%s is refused", (source, reason) => {
  expect(() => compileJq(source)).toThrow(reason);
});

test.each([
  ".[]",
  "-.",
  "tonumber",
  "fromjson",
  "fromdate",
  "error",
  "{} | .[$in] | .[$in][]",
  'test(. + "(")',
])("the safe message of %s holds nothing of the input", (source) => {
  const error = thrownBy(() => run(`. as $in | ${source}`, "hunter2"));
  expect(error).toBeInstanceOf(JqError);
  expect((error as JqError).safeMessage).not.toContain("hunter2");
});

test.each([
  ["def f: 1 + f; try f catch 0", "too deeply"],
  ["reduce range(1e5) as $n (0; [.]) | tojson", "too deeply"],
  ['reduce range(40) as $n ("ab"; . + .)', "too large"],
  ['"x" | test("a" * 1e5)', "too large"],
])("%s is a clear error", (source, message) => {
  const error = thrownBy(() => run(source));
  expect(error).toBeInstanceOf(JqError);
  expect((error as JqError).message).toContain(message);
});

test("a program nested too deeply is a syntax error", () => {
  expect(() => compileJq("[".repeat(100_000))).toThrow(JqSyntaxError);
});

test("no operation reaches a prototype", () => {
  const input = parseJson('{"__proto__": {"polluted": 1}, "constructor": {"prototype": {"polluted": 1}}}');
  const outputs = compileJq("{} * ., ([{}, .] | add), walk(.), fromstream(tostream), map_values(.)").all(
    input,
  );
  for (const output of outputs) {
    expect(Object.getPrototypeOf(output)).toBe(Object.prototype);
    expect(stringifyJson(output)).toBe(stringifyJson(input));
  }
  expect("polluted" in {}).toBe(false);
});

test.each([
  [".a.length", { a: [1] }],
  ['.a["0"]', { a: [1] }],
  [".a.b", { a: [1] }],
  ["19.90 | {a: .} | .a.text", null],
])("%s reads no key of an array or a number", (source, input) => {
  expect(() => compileJq(source).all(input)).toThrow("Cannot index");
});

test("takes `.` for the whole input, whatever its keys", () => {
  expect(compileJq(".").all({ "": 1 })).toEqual([{ "": 1 }]);
});
