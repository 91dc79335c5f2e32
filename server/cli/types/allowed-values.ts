// Reads a check constraint as PostgreSQL prints it. Whatever is not understood allows every value.

const TOKEN = /'(?:[^']|'')*'|(?:::)?(?:"(?:[^"]|"")*"|[\w$.])+/g;
const CAST = /::(?:character varying|[\w.]+)(?:\[\])?/g;
const LIST = /^@ (?:= ANY|<@) ARRAY\[(#\d+(?:, #\d+)*)\]$|^@ = (#\d+)$/;
const ARRAY_LITERAL = /^@ (?:= ANY|<@) #(\d+)$/;
/** A cast of the column itself changes its value, unless it is to text. */
const CHANGED_COLUMN = /@\)::(?!text\b)/;

/** The values that are in every one of the lists, or undefined if there is no list. */
export function common(lists: readonly (readonly string[] | undefined)[]): string[] | undefined {
  const [first, ...others] = lists.filter((list) => list !== undefined);
  return first?.filter((value) => others.every((list) => list.includes(value)));
}

/** The operands, if `expression` is one pair of parentheses around a chain of `operator`. */
function operandsOf(expression: string, operator: "AND" | "OR"): string[] | undefined {
  const operands = [""];
  let depth = 0;
  for (const token of expression.slice(1, -1).split(/( AND | OR |[()])/)) {
    if (depth === 0 && token === ` ${operator} `) operands.push("");
    else operands[operands.length - 1] += token;
    depth += token === "(" ? 1 : token === ")" ? -1 : 0;
    if (depth < 0) return undefined;
  }
  return expression.startsWith("(") && operands.length > 1 ? operands : undefined;
}

/** In `expression` the column is `@`, and each literal is `#` and its place in `literals`. */
function valuesIn(expression: string, literals: readonly string[]): string[] | undefined {
  const each = (operator: "AND" | "OR") =>
    operandsOf(expression, operator)?.map((operand) => valuesIn(operand, literals));
  const [all, any] = [each("AND"), each("OR")];
  if (all) return common(all);
  if (any) return any.every((list) => list !== undefined) ? [...new Set(any.flat())] : undefined;
  if (CHANGED_COLUMN.test(expression)) return undefined;
  const term = expression.replace(CAST, "").replace(/[()]/g, "");
  if (term === "@ IS NULL") return [];
  const [, many, one] = LIST.exec(term) ?? [];
  const marks = (many ?? one)?.split(", ");
  if (marks) return marks.map((mark) => literals[Number(mark.slice(1))] as string);
  return /^\{([^"\\{}]+)\}$/.exec(literals[Number(ARRAY_LITERAL.exec(term)?.[1])] ?? "")?.[1]?.split(",");
}

/** The values to which `check` limits a column, whose name is given as the expression writes it. */
export function allowedValues(check: string, column: string): string[] | undefined {
  const literals: string[] = [];
  const marked = check.replace(TOKEN, (token) => {
    if (token === column) return "@";
    if (/^\d+$/.test(token)) return `#${literals.push(token) - 1}`;
    if (token.startsWith("'")) return `#${literals.push(token.slice(1, -1).replaceAll("''", "'")) - 1}`;
    return token.replace(/"(?:[^"]|"")*"/g, "name");
  });
  return valuesIn(marked, literals);
}
