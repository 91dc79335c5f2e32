import { join } from "node:path";
import ts from "typescript";
import { readJson } from "./project.js";

/**
 * What a build's declarations offer, as lines such as `mortise/server: type App` and `mortise/server: App.start`.
 * Members that come from other packages are left out, since those change with the packages' versions.
 */
export function declaredExports(root: string): string[] {
  const entries = Object.entries(readJson(root, "package.json").exports).flatMap(([entry, { types }]) =>
    types ? { name: join("mortise", entry), file: join(root, types) } : [],
  );
  const options = { strict: true, module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: [] };
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    options,
  );
  const checker = program.getTypeChecker();
  const isOwn = ({ name, declarations = [] }: ts.Symbol) =>
    !/^(__|#)/.test(name) &&
    declarations.some((node) => node.getSourceFile().fileName.startsWith(join(root, "dist")));

  function describe(exported: ts.Symbol): string[] {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const meanings = {
      type: symbol.flags & ts.SymbolFlags.Type && checker.getDeclaredTypeOfSymbol(symbol),
      value: symbol.flags & ts.SymbolFlags.Value && checker.getTypeOfSymbol(symbol),
    };
    return Object.entries(meanings).flatMap(([meaning, type]) => {
      if (!type) return [];
      const members = checker.getPropertiesOfType(type).filter(isOwn);
      return [`${meaning} ${exported.name}`, ...members.map(({ name }) => `${exported.name}.${name}`)];
    });
  }

  return entries.flatMap(({ name, file }) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!)
      .flatMap(describe)
      .map((line) => `${name}: ${line}`),
  );
}
