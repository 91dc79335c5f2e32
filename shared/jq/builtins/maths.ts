import { negate } from "../values/arithmetic.js";
import { isNumber, type Json, plain } from "../values/json.js";
import { compare } from "../values/order.js";
import { asDouble, type Builtin, type Builtins, pure } from "./builtin.js";
import { besselJ, besselY, erf, erfc, gamma, logGamma } from "./special-functions.js";

function ofInput(compute: (x: number) => Json): Builtin {
  return pure((input) => compute(asDouble(input)));
}

function ofArguments(compute: (...values: number[]) => number): Builtin {
  return pure((_, ...values) => compute(...values.map(asDouble)), "last");
}

/** A large integer is whole already, and would lose digits as a double. */
function rounding(round: (x: number) => number): Builtin {
  return pure((input) => (typeof plain(input) === "bigint" ? plain(input) : round(asDouble(input))));
}

/** `fmax` and `fmin` pass over NaN. */
function choosing(isBetter: (order: number) => boolean): Builtin {
  return pure((_, a, b) => {
    const [x, y] = [asDouble(a), asDouble(b)];
    return Number.isNaN(y) || (!Number.isNaN(x) && isBetter(compare(a, b))) ? a : b;
  }, "last");
}

function absolute(value: Json): Json {
  return compare(value, 0) < 0 ? negate(value) : value === 0 ? 0 : value;
}

function roundHalfEven(x: number): number {
  return Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x);
}

function isNegative(x: number): boolean {
  return x < 0 || Object.is(x, -0);
}

/** In steps, because 2 ** exponent alone can overflow where the product does not. */
function scale(x: number, exponent: number): number {
  const whole = Math.max(-2200, Math.min(2200, Math.trunc(exponent)));
  const third = Math.trunc(whole / 3);
  return x * 2 ** third * 2 ** third * 2 ** (whole - 2 * third);
}

/** `[fraction, exponent]`, with the fraction's size in [0.5, 1). */
function frexp(x: number): [fraction: number, exponent: number] {
  if (x === 0 || !Number.isFinite(x)) return [x, 0];
  let exponent = Math.floor(Math.log2(Math.abs(x)));
  while (Math.abs(scale(x, -exponent)) >= 1) exponent++;
  return [scale(x, -exponent), exponent];
}

function nextAfter(x: number, toward: number): number {
  if (Number.isNaN(x) || Number.isNaN(toward)) return Number.NaN;
  if (x === toward) return toward;
  if (x === 0) return Math.sign(toward) * Number.MIN_VALUE;
  const bits = new DataView(new ArrayBuffer(8));
  bits.setFloat64(0, x);
  bits.setBigInt64(0, bits.getBigInt64(0) + (x < toward === x > 0 ? 1n : -1n));
  return bits.getFloat64(0);
}

/** The IEEE remainder: the quotient goes to the nearest integer, and to the even one in a tie. */
function remainder(x: number, y: number): number {
  const size = Math.abs(y);
  const doubled = x % (2 * size);
  return size === Number.POSITIVE_INFINITY ? doubled : doubled - size * roundHalfEven(doubled / size);
}

/** `x * y + z` with one rounding, by way of exact integers. */
function fusedMultiplyAdd(x: number, y: number, z: number): number {
  if (![x, y, z].every((value) => value !== 0 && Number.isFinite(value))) return x * y + z;
  const exact = (value: number): [digits: bigint, exponent: number] => {
    const [fraction, exponent] = frexp(value);
    return [BigInt(fraction * 2 ** 53), exponent - 53];
  };
  const [[a, ea], [b, eb], [c, ec]] = [exact(x), exact(y), exact(z)];
  const exponent = Math.min(ea + eb, ec);
  const sum = ((a * b) << BigInt(ea + eb - exponent)) + (c << BigInt(ec - exponent));
  // Keep the leading bits, and a last one that says whether any were dropped.
  const dropped = BigInt(Math.max(0, sum.toString(2).length - 64));
  const leading = sum >> dropped;
  return scale(Number(leading << dropped === sum ? leading : leading | 1n), exponent + Number(dropped));
}

function power(x: number, y: number): number {
  if (x === 1 || (x === -1 && Math.abs(y) === Number.POSITIVE_INFINITY)) return 1;
  // The engine's own powers of ten can be off in the last place.
  return x === 10 && Number.isSafeInteger(y) ? Number(`1e${y}`) : x ** y;
}

const SAME_AS_MATH = [
  ...["acos", "acosh", "asin", "asinh", "atan", "atanh", "cbrt", "cos", "cosh", "exp", "expm1"],
  ...["log", "log10", "log1p", "log2", "sin", "sinh", "sqrt", "tan", "tanh"],
] as const;

export const MATHS: Builtins = {
  ...Object.fromEntries(SAME_AS_MATH.map((name) => [`${name}/0`, ofInput(Math[name])])),
  "abs/0": pure(absolute),
  "fabs/0": pure((input) => absolute(isNumber(input) ? input : asDouble(input))),
  "floor/0": rounding(Math.floor),
  "ceil/0": rounding(Math.ceil),
  "trunc/0": rounding(Math.trunc),
  "round/0": rounding((x) => Math.sign(x) * Math.round(Math.abs(x))),
  "rint/0": rounding(roundHalfEven),
  "nearbyint/0": rounding(roundHalfEven),
  "exp2/0": ofInput((x) => power(2, x)),
  "exp10/0": ofInput((x) => power(10, x)),
  "frexp/0": ofInput(frexp),
  "modf/0": ofInput((x) => [Math.abs(x) === Number.POSITIVE_INFINITY ? 0 : x % 1, Math.trunc(x)]),
  "significand/0": ofInput((x) => frexp(x)[0] * 2),
  "logb/0": ofInput((x) => (x !== 0 && Number.isFinite(x) ? frexp(x)[1] - 1 : Math.log2(Math.abs(x)))),
  "tgamma/0": ofInput(gamma),
  "gamma/0": ofInput(logGamma),
  "lgamma/0": ofInput(logGamma),
  "lgamma_r/0": ofInput((x) => [logGamma(x), isNegative(gamma(x)) ? -1 : 1]),
  "erf/0": ofInput(erf),
  "erfc/0": ofInput(erfc),
  "j0/0": ofInput((x) => besselJ(0, x)),
  "j1/0": ofInput((x) => besselJ(1, x)),
  "y0/0": ofInput((x) => besselY(0, x)),
  "y1/0": ofInput((x) => besselY(1, x)),

  "jn/2": ofArguments((order, x) => besselJ(Math.trunc(order), x)),
  "yn/2": ofArguments((order, x) => besselY(Math.trunc(order), x)),
  "pow/2": ofArguments(power),
  "atan2/2": ofArguments(Math.atan2),
  "hypot/2": ofArguments(Math.hypot),
  "copysign/2": ofArguments((x, sign) => (isNegative(sign) ? -Math.abs(x) : Math.abs(x))),
  "fdim/2": ofArguments((x, y) => (x <= y ? 0 : x - y)),
  "fmax/2": choosing((order) => order >= 0),
  "fmin/2": choosing((order) => order <= 0),
  "fmod/2": ofArguments((x, y) => x % y),
  "drem/2": ofArguments(remainder),
  "remainder/2": ofArguments(remainder),
  "ldexp/2": ofArguments(scale),
  "scalb/2": ofArguments(scale),
  "scalbln/2": ofArguments(scale),
  "nextafter/2": ofArguments(nextAfter),
  "nexttoward/2": ofArguments(nextAfter),
  "fma/3": ofArguments(fusedMultiplyAdd),
};
