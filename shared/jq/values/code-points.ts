// JavaScript counts UTF-16 units and jq counts code points. They differ only where surrogates occur.

const SURROGATE = /[\ud800-\udfff]/;

/** The number of units that the code point at `offset` takes. */
export function widthAt(text: string, offset: number): number {
  return (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
}

export function countCodePoints(text: string): number {
  return codePointOffsets(text)(text.length);
}

/** Turns unit offsets into code point offsets. Each call walks only from the offset before it. */
export function codePointOffsets(text: string): (offset: number) => number {
  if (!SURROGATE.test(text)) return sameOffset;
  let units = 0;
  let points = 0;
  return (offset) => {
    for (; units > offset; points--) units -= widthAt(text, units - 2);
    for (; units < offset; points++) units += widthAt(text, units);
    return points;
  };
}

function sameOffset(offset: number): number {
  return offset;
}

export function sliceCodePoints(text: string, start: number, end: number): string {
  if (!SURROGATE.test(text)) return text.slice(start, end);
  let from = 0;
  for (let point = 0; point < start; point++) from += widthAt(text, from);
  let to = from;
  for (let point = start; point < end; point++) to += widthAt(text, to);
  return text.slice(from, to);
}

export function compareStrings(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  for (let at = 0; at < shared; at++) {
    const a = left.charCodeAt(at);
    const b = right.charCodeAt(at);
    if (a !== b) return unitRank(a) - unitRank(b);
  }
  return left.length - right.length;
}

/** Surrogates stand for code points above every other unit. */
function unitRank(unit: number): number {
  return unit >= 0xd800 && unit <= 0xdfff ? unit + 0x10000 : unit;
}

export interface Position {
  line: number;
  column: number;
}

/** The line and column of a unit offset, both from 1. */
export function positionAt(text: string, offset: number): Position {
  let line = 1;
  let start = 0;
  for (let end = text.indexOf("\n"); end !== -1 && end < offset; end = text.indexOf("\n", start)) {
    line++;
    start = end + 1;
  }
  return { line, column: countCodePoints(text.slice(start, offset)) + 1 };
}
