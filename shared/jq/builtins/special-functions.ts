// The gamma, error and Bessel functions, which JavaScript's Math lacks.

const { abs, cos, exp, log, PI, sin, sqrt } = Math;

/** The coefficients of Stirling's series, B(2k) / (2k (2k - 1)). */
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156];
const STIRLING_FROM = 12;

function stirlingTail(x: number): number {
  return STIRLING.reduceRight((sum, coefficient) => sum / (x * x) + coefficient, 0) / x;
}

/** sin(πx), reduced first so that it stays accurate for large x. */
function sinPi(x: number): number {
  return sin(PI * (x % 2));
}

export function gamma(x: number): number {
  if (x === 0) return 1 / x;
  if (x > 172) return Number.POSITIVE_INFINITY;
  if (Number.isInteger(x)) return x < 0 ? Number.NaN : factorial(x - 1);
  if (x < 0) return PI / (sinPi(x) * gamma(1 - x));
  if (x < STIRLING_FROM) return gamma(x + 1) / x;
  const root = x ** (x / 2 - 0.25);
  return sqrt(2 * PI) * root * exp(-x) * root * exp(stirlingTail(x));
}

function factorial(n: number): number {
  let product = 1n;
  for (let factor = 2n; factor <= n; factor++) product *= factor;
  return Number(product);
}

/** The logarithm of |gamma(x)|. */
export function logGamma(x: number): number {
  if (abs(x) === Number.POSITIVE_INFINITY || (x <= 0 && Number.isInteger(x))) return Number.POSITIVE_INFINITY;
  if (x < 0) return log(PI / abs(sinPi(x))) - logGamma(1 - x);
  if (x < STIRLING_FROM) return log(gamma(x));
  return (x - 0.5) * log(x) - x + log(2 * PI) / 2 + stirlingTail(x);
}

/** Below this the power series of erf is used, and above it the continued fraction of erfc. */
const ERF_SWITCH = 1.5;

export function erf(x: number): number {
  if (!(abs(x) < ERF_SWITCH)) return Math.sign(x) * (1 - erfc(abs(x)));
  let sum = 1;
  for (let k = 40; k >= 1; k--) sum = 1 + (sum * 2 * x * x) / (2 * k + 1);
  return (2 / sqrt(PI)) * x * exp(-x * x) * sum;
}

export function erfc(x: number): number {
  if (x < ERF_SWITCH) return 1 - erf(x);
  let fraction = x;
  for (let k = 200; k >= 1; k--) fraction = x + k / 2 / fraction;
  return exp(-x * x) / (sqrt(PI) * fraction);
}

/** From here on Hankel's expansion is accurate for the orders 0 and 1. */
const HANKEL_FROM = 25;
/** The work grows with the order, so it has a limit. */
const MAX_ORDER = 100_000;

function hankel(order: 0 | 1, x: number): { j: number; y: number } {
  let [even, odd, term] = [1, 0, 1];
  for (let k = 1; k <= 30; k++) {
    term *= (4 * order - (2 * k - 1) ** 2) / (8 * k * x);
    if (k % 2 === 0) term = -term;
    if (k % 2 === 0) even += term;
    else odd += term;
  }
  const [sum, difference] = [sin(x) + cos(x), sin(x) - cos(x)];
  const [cosine, sine] = order === 0 ? [sum, difference] : [difference, -sum];
  const scale = sqrt(PI * x);
  return { j: (even * cosine - odd * sine) / scale, y: (even * sine + odd * cosine) / scale };
}

/** J(0), J(1), ... to well past `order`, by Miller's downward recurrence on the ratios of neighbours. */
function millerTable(order: number, x: number): number[] {
  const top = Math.ceil(Math.max(order, x) + 30 + 10 * Math.cbrt(x));
  const ratios: number[] = [];
  for (let k = top, ratio = 0; k >= 1; k--) {
    ratio = x / (2 * k - x * ratio || Number.EPSILON);
    ratios.push(ratio);
  }
  let product = 1;
  const table = [1, ...ratios.reverse().map((ratio) => (product *= ratio))];
  const norm = table.reduce((sum, value, k) => (k % 2 === 0 ? sum + 2 * value : sum), -1);
  return table.map((value) => value / norm);
}

function recurUpward(order: number, x: number, zeroth: number, first: number): number {
  let [current, next] = [zeroth, first];
  for (let k = 1; k <= order && Number.isFinite(current); k++) {
    [current, next] = [next, ((2 * k) / x) * next - current];
  }
  return current;
}

function alternate(order: number): number {
  return order % 2 === 0 ? 1 : -1;
}

export function besselJ(order: number, x: number): number {
  if (Number.isNaN(x) || !(abs(order) <= MAX_ORDER)) return Number.NaN;
  if (order < 0 || x < 0) return (order < 0 === x < 0 ? 1 : alternate(order)) * besselJ(abs(order), abs(x));
  if (x === Number.POSITIVE_INFINITY) return 0;
  if (x >= HANKEL_FROM && x > order) return recurUpward(order, x, hankel(0, x).j, hankel(1, x).j);
  return millerTable(order, x)[order] ?? 0;
}

const EULER = 0.5772156649015329;

export function besselY(order: number, x: number): number {
  if (!(x >= 0) || !(abs(order) <= MAX_ORDER)) return Number.NaN;
  if (order < 0) return alternate(order) * besselY(-order, x);
  if (x === 0) return Number.NEGATIVE_INFINITY;
  if (x === Number.POSITIVE_INFINITY) return 0;
  if (x >= HANKEL_FROM) return recurUpward(order, x, hankel(0, x).y, hankel(1, x).y);

  // Neumann's series for Y0, and its derivative for Y1.
  const table = millerTable(1, x);
  const j = (k: number): number => table[k] ?? 0;
  const lead = log(x / 2) + EULER;
  let [zeroth, first] = [lead * j(0), lead * j(1) - j(0) / x];
  for (let k = 1; 2 * k < table.length; k++) {
    zeroth -= (2 * alternate(k) * j(2 * k)) / k;
    first += (alternate(k) * (j(2 * k - 1) - j(2 * k + 1))) / k;
  }
  return recurUpward(order, x, (2 / PI) * zeroth, (2 / PI) * first);
}
