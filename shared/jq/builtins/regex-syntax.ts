// Translates jq's regular expressions (Oniguruma's Perl syntax) into JavaScript's, for the `u` flag.

export interface Modes {
  /** Ignore case. */
  i: boolean;
  /** `^` and `$` match at each line. */
  m: boolean;
  /** `.` matches a newline. */
  s: boolean;
  /** Ignore white space and comments. */
  x: boolean;
}

export interface Group {
  /** In the translation, which may add groups of its own. */
  number: number;
  name: string | null;
}

export interface Translation {
  source: string;
  ignoreCase: boolean;
  groups: Group[];
}

/** A pattern that cannot be translated. The message never quotes the pattern. */
export class PatternError extends Error {}

const WORD = "\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}";
const CLASSES = new Map(
  Object.entries({
    alnum: "\\p{Alphabetic}\\p{Nd}",
    alpha: "\\p{Alphabetic}",
    ascii: "\\p{ASCII}",
    blank: "\\p{Zs}\\t",
    cntrl: "\\p{Cc}",
    digit: "\\p{Nd}",
    graph: "\\p{L}\\p{M}\\p{N}\\p{P}\\p{S}\\p{Cf}\\p{Co}",
    lower: "\\p{Lowercase}",
    print: "\\p{L}\\p{M}\\p{N}\\p{P}\\p{S}\\p{Cf}\\p{Co}\\p{Zs}",
    punct: "\\p{P}$+<=>\\^`|~",
    space: "\\p{White_Space}",
    upper: "\\p{Uppercase}",
    word: WORD,
    xdigit: "0-9A-Fa-f",
  }),
);
const SHORTHANDS: Record<string, string> = { d: "digit", s: "space", w: "word" };
const CONTROLS: Record<string, string> = {
  a: "\x07",
  b: "\b",
  e: "\x1b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};
const END = "(?=\\n?$)";
const SPECIALS: Record<string, string> = {
  A: "^",
  z: "$",
  Z: END,
  b: `(?:(?<=[${WORD}])(?![${WORD}])|(?<![${WORD}])(?=[${WORD}]))`,
  B: `(?:(?<=[${WORD}])(?=[${WORD}])|(?<![${WORD}])(?![${WORD}]))`,
  N: "[^\\n]",
  O: "[^]",
  R: "(?:\\r\\n|[\\n-\\r\\x85\\u2028\\u2029])",
  X: "(?:\\r\\n|[^]\\p{M}*)",
};

/** Members of a character class. With the `u` flag, a negated set cannot go inside another class. */
interface CharacterSet {
  members: string;
  negated: boolean;
}

export function translate(pattern: string, modes: Modes): Translation {
  // JavaScript can only ignore case for a whole pattern. If it changes midway, letters are spelt both ways.
  const switchesCase = /\(\?[msx-]*i[imsx-]*[:)]/.test(pattern.replace(/^\(\?i\)/, ""));
  const translator = new Translator(pattern, switchesCase);
  const ignoreCase = !switchesCase && (modes.i || pattern.startsWith("(?i)"));
  return { source: translator.whole(modes), ignoreCase, groups: translator.groups };
}

function escapeCharacter(character: string): string {
  return /^[a-z]$/i.test(character) ? character : `\\u{${character.codePointAt(0)?.toString(16)}}`;
}

function otherCases(character: string): string[] {
  const cases = [character.toLowerCase(), character.toUpperCase()];
  return cases.filter((other) => other !== character && [...other].length === 1);
}

function bracket({ members, negated }: CharacterSet): string {
  return `[${negated ? "^" : ""}${members}]`;
}

function property(name: string): string {
  const known = CLASSES.get(name.toLowerCase());
  if (known) return known;
  const capitalised = name.charAt(0).toUpperCase() + name.slice(1);
  for (const spelling of [name, capitalised, `Script=${capitalised}`]) {
    try {
      return new RegExp(`\\p{${spelling}}`, "u").source;
    } catch {
      // The engine is the only list of the properties that it knows.
    }
  }
  throw new PatternError("invalid character property name");
}

class Translator {
  readonly groups: Group[] = [];
  #offset = 0;
  #groupCount = 0;
  #atomicCount = 0;

  constructor(
    private readonly pattern: string,
    private readonly spellsCases: boolean,
  ) {}

  whole(modes: Modes): string {
    const body = this.#sequence({ ...modes });
    if (this.#offset < this.pattern.length) throw new PatternError("unmatched close parenthesis");
    return this.#numberGroups(body);
  }

  /** Groups are named while translating, since an atomic one is opened only after its content is read. */
  #numberGroups(body: string): string {
    const numbers = new Map([...body.matchAll(/\(\?<([ga]\d+)>/g)].map(([, name], at) => [name, at + 1]));
    for (const group of this.groups) group.number = numbers.get(`g${group.number}`) ?? 0;
    return body.replace(/\(\?<[ga]\d+>/g, "(").replace(/\\k<([ga]\d+)>/g, (_, name: string) => {
      if (!numbers.has(name)) throw new PatternError("invalid backref number/name");
      return `(?:\\${numbers.get(name)})`;
    });
  }

  #take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.#offset;
    const match = token.exec(this.pattern);
    if (match) this.#offset = token.lastIndex;
    return match;
  }

  #character(complaint: string): string {
    const character = this.#take(/./suy)?.[0];
    if (character === undefined) throw new PatternError(complaint);
    return character;
  }

  /** Everything up to a closing parenthesis. A mode switch changes `modes` for the rest of it. */
  #sequence(modes: Modes): string {
    let source = "";
    for (this.#skipComments(modes); this.#offset < this.pattern.length; this.#skipComments(modes)) {
      if (this.pattern[this.#offset] === ")") break;
      const switches = this.#take(/\(\?([imsx-]+)\)/y);
      if (switches) Object.assign(modes, switched(modes, switches[1] ?? ""));
      else if (this.#take(/\|/y)) source += "|";
      else source += this.#quantified(this.#atom(modes), modes);
    }
    return source;
  }

  #skipComments(modes: Modes): void {
    this.#take(modes.x ? /(?:\s|#.*|\(\?#[^)]*\))*/y : /(?:\(\?#[^)]*\))*/y);
  }

  #quantified(atom: string, modes: Modes): string {
    this.#skipComments(modes);
    const [, quantifier, manner] = this.#take(/([*+?]|\{\d+(?:,\d*)?\})([?+]?)/y) ?? [];
    if (!quantifier) return atom;
    const lazy = manner === "?" ? manner : "";
    // JavaScript's `?` discards a group that matched nothing, and an empty alternative does not.
    const repeated = quantifier === "?" && !lazy ? `(?:${atom}|)` : `(?:${atom})${quantifier}${lazy}`;
    return this.#quantified(manner === "+" ? this.#atomic(repeated) : repeated, modes);
  }

  /** A lookahead never backtracks, so matching what it captured makes an atomic group. */
  #atomic(body: string): string {
    const name = `a${++this.#atomicCount}`;
    return `(?:(?=(?<${name}>${body}))\\k<${name}>)`;
  }

  #atom(modes: Modes): string {
    const character = this.#character("premature end of the pattern");
    switch (character) {
      case "(":
        return this.#group(modes);
      case "[":
        return this.#class(modes);
      case "\\":
        return this.#escape(modes);
      case ".":
        return modes.s ? "[^]" : "[^\\n]";
      case "^":
        return modes.m ? "(?:^|(?<=\\n)(?!$))" : "^";
      case "$":
        return modes.m ? "(?=\\n|$)" : END;
      case "*":
      case "+":
      case "?":
        throw new PatternError("target of repeat operator is not specified");
      default:
        return this.#literal(character, modes);
    }
  }

  #literal(character: string, modes: Modes): string {
    if (!modes.i || !this.spellsCases) return escapeCharacter(character);
    return `[${[character, ...otherCases(character)].map(escapeCharacter).join("")}]`;
  }

  #group(modes: Modes): string {
    const body = (inner: Modes = modes): string => {
      const source = this.#sequence({ ...inner });
      if (!this.#take(/\)/y)) throw new PatternError("end pattern with unmatched parenthesis");
      return source;
    };
    const lookaround = this.#take(/\?<?[=!]/y);
    if (lookaround) return `(${lookaround[0]}${body()})`;
    if (this.#take(/\?>/y)) return this.#atomic(body());
    const switches = this.#take(/\?([imsx-]*):/y);
    if (switches) return `(?:${body(switched(modes, switches[1] ?? ""))})`;

    const name = this.#take(/\?P?[<']([\p{L}_][\p{L}\p{N}_]*)[>']/uy)?.[1] ?? null;
    if (name === null && this.#take(/\?/y)) throw new PatternError("undefined or unsupported group option");
    const number = ++this.#groupCount;
    this.groups.push({ number, name });
    return `(?<g${number}>${body()})`;
  }

  #escape(modes: Modes): string {
    const special = SPECIALS[this.pattern.charAt(this.#offset)];
    if (special) {
      this.#offset++;
      return special;
    }
    const quoted = this.#take(/Q(.*?)(?:\\E|$)/sy);
    if (quoted) return [...(quoted[1] ?? "")].map((character) => this.#literal(character, modes)).join("");
    const reference = this.#take(/([1-9]\d?)(?!\d)|k[<']([^>']+)[>']/y);
    if (reference) {
      const target = reference[1] ?? reference[2];
      const number = /^\d+$/.test(target ?? "")
        ? target
        : this.groups.findLastIndex(({ name }) => name === target) + 1;
      return `\\k<g${number}>`;
    }
    if (this.#take(/[GKg]/y)) throw new PatternError("\\G, \\K and \\g are not supported");
    const escaped = this.#escapedMember();
    return typeof escaped === "string" ? this.#literal(escaped, modes) : bracket(escaped);
  }

  /** What follows a backslash, where it means the same inside a class and outside. */
  #escapedMember(): string | CharacterSet {
    const named = this.#take(/([pP])(?:\{(\^?)([\w =]+)\}|([A-Z]))/y);
    if (named) {
      const members = property(named[3] ?? named[4] ?? "");
      return { members, negated: (named[1] === "P") !== (named[2] === "^") };
    }
    const code = this.#take(/x\{([\da-fA-F]{1,8})\}|x([\da-fA-F]{1,2})|u([\da-fA-F]{4})|([0-7]{1,3})/y);
    if (code) {
      const point = code[4]
        ? Number.parseInt(code[4], 8)
        : Number.parseInt(code[1] ?? code[2] ?? code[3] ?? "", 16);
      if (point > 0x10ffff) throw new PatternError("too big wide-char value");
      return String.fromCodePoint(point);
    }
    const control = this.#take(/c([A-Za-z])/y)?.[1];
    if (control) return String.fromCharCode(control.charCodeAt(0) % 32);
    const character = this.#character("end pattern at escape");
    const members = CLASSES.get(SHORTHANDS[character.toLowerCase()] ?? "");
    return members ? { members, negated: character < "a" } : (CONTROLS[character] ?? character);
  }

  #member(): string | CharacterSet {
    const posix = this.#take(/\[:(\^?)([a-z]+):\]/y);
    if (posix) {
      const members = CLASSES.get(posix[2] ?? "");
      if (!members) throw new PatternError("invalid POSIX bracket type");
      return { members, negated: posix[1] === "^" };
    }
    const character = this.#character("premature end of char-class");
    return character === "\\" ? this.#escapedMember() : character;
  }

  #class(modes: Modes): string {
    const negated = this.#take(/\^/y) !== null;
    const complements: string[] = [];
    let members = "";
    do {
      const first = this.#member();
      if (typeof first !== "string") {
        if (first.negated) complements.push(bracket(first));
        else members += first.members;
        continue;
      }
      const last = this.#take(/-(?!\]|\\[dswp]|\[:)/iy) ? this.#member() : first;
      if (typeof last !== "string" || (last.codePointAt(0) ?? 0) < (first.codePointAt(0) ?? 0)) {
        throw new PatternError("empty range in char class");
      }
      members += `${escapeCharacter(first)}-${escapeCharacter(last)}`;
      if (modes.i && this.spellsCases) members += otherCasesInRange(first, last);
    } while (!this.#take(/\]/y));

    if (complements.length === 0) return bracket({ members, negated });
    const either = [`[${members}]`, ...complements].join("|");
    // The lookahead keeps overlapping members from being tried twice when the engine backtracks.
    return `(?:(?${negated ? "!" : "="}${either})[^])`;
  }
}

/** No letter above this has a case. */
const LAST_CASED = 0x1e943;

function otherCasesInRange(first: string, last: string): string {
  const end = Math.min(last.codePointAt(0) ?? 0, LAST_CASED);
  let members = "";
  for (let point = first.codePointAt(0) ?? 0; point <= end; point++) {
    members += otherCases(String.fromCodePoint(point)).map(escapeCharacter).join("");
  }
  return members;
}

/** Applies switches such as `i-sx`. */
function switched(modes: Modes, switches: string): Modes {
  const [on = "", off = ""] = switches.split("-");
  const state = (mode: keyof Modes): boolean => !off.includes(mode) && (on.includes(mode) || modes[mode]);
  return { i: state("i"), m: state("m"), s: state("s"), x: state("x") };
}
