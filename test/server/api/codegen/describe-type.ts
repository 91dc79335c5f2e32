// Assignability passes over `any`, an optional key too many, and whatever lies deep. Types spelled out do not.
import ts from "typescript";

const MAX_DEPTH = 12;

/** Gives a function that spells a type out, the same for the same structure however it was written. */
export function typeDescriber(checker: ts.TypeChecker) {
  const known = new Map<ts.Type, string[]>();

  const isOpaque = ({ symbol }: ts.Type) =>
    symbol?.name === "FormDataOf" ||
    (symbol?.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.Class) &&
      symbol.declarations!.some((node) => node.getSourceFile().fileName.includes("/node_modules/")));

  const sorted = (parts: string[], separator: string) => [...new Set(parts)].sort().join(separator);

  function members(type: ts.Type, inner: (type: ts.Type) => string) {
    const properties = checker.getPropertiesOfType(type).map((symbol) => {
      const mark = symbol.flags & ts.SymbolFlags.Optional ? "?" : "";
      return `${symbol.name}${mark}: ${inner(checker.getTypeOfSymbol(symbol))}`;
    });
    // An index by string is one by number too, and a mapped type spells that out.
    const byString = checker.getIndexInfoOfType(type, ts.IndexKind.String);
    const indexes = checker
      .getIndexInfosOfType(type)
      .filter((info) => info === byString || !byString || inner(info.type) !== inner(byString.type))
      .map((info) => `[${inner(info.keyType)}]: ${inner(info.type)}`);
    const calls = type.getCallSignatures().map((signature) => {
      const parameters = signature.parameters.map((symbol) => inner(checker.getTypeOfSymbol(symbol)));
      return `(${parameters.join(", ")}) => ${inner(signature.getReturnType())}`;
    });
    return `{ ${sorted([...properties, ...indexes, ...calls], "; ")} }`;
  }

  function spell(type: ts.Type, depth: number): string {
    const inner = (part: ts.Type) => describe(part, depth + 1);
    if (type.isUnion())
      return sorted(
        type.types.map((part) => describe(part, depth)),
        " | ",
      );
    if (
      type.isIntersection() &&
      type.types.some((part) => isOpaque(part) || !(part.flags & ts.TypeFlags.Object))
    )
      return sorted(
        type.types.map((part) => `(${describe(part, depth)})`),
        " & ",
      );
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type);
    if (depth === MAX_DEPTH) return "...";
    const parts = () =>
      checker
        .getTypeArguments(type as ts.TypeReference)
        .map(inner)
        .join(", ");
    if (checker.isTupleType(type))
      return `[${(type as ts.TupleTypeReference).target.elementFlags}: ${parts()}]`;
    if (!isOpaque(type)) return members(type, inner);
    return (type as ts.TypeReference).target ? `${type.symbol.name}<${parts()}>` : type.symbol.name;
  }

  function describe(type: ts.Type, depth = 0): string {
    const byDepth = known.get(type) ?? [];
    known.set(type, byDepth);
    return (byDepth[depth] ??= spell(type, depth));
  }

  return describe;
}
