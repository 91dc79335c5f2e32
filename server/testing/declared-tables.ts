import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import type TypeScript from "typescript";

type Compiler = typeof TypeScript;

/** What a column's type says of its values. */
export interface DeclaredColumn {
  readonly table: string;
  readonly column: string;
  /** The type that a select gives, as it is written. */
  readonly text: string;
  /** Such as `string`, `Date` or `number[]`: one for each member of a union, without null. None for `unknown`. */
  readonly kinds: readonly string[];
  readonly nullable: boolean | undefined;
  /** Whether an insert may leave it out. */
  readonly optional: boolean;
  /** Whether an insert may give it an array. */
  readonly takesList: boolean;
}

/** Types are gone at run time, so they are read with the project's own compiler. Version 7 has no such API. */
function compilerFor(file: string): Compiler {
  for (const require of [createRequire(file), createRequire(import.meta.url)]) {
    for (const name of ["typescript", "@typescript/typescript6"]) {
      try {
        const compiler = require(name) as Partial<Compiler>;
        if (compiler.createProgram) return compiler as Compiler;
      } catch {
        // The next may be installed.
      }
    }
  }
  throw new Error(
    "Checking table types needs TypeScript 5 or 6. Beside version 7, run: npm install -D @typescript/typescript6",
  );
}

function programOf(ts: Compiler, file: string): TypeScript.Program {
  const configFile = ts.findConfigFile(dirname(file), ts.sys.fileExists);
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: () => {} };
  const { options } = (configFile && ts.getParsedCommandLineOfConfigFile(configFile, {}, host)) || {
    options: { module: ts.ModuleKind.Preserve, target: ts.ScriptTarget.ESNext, types: ["node"] },
  };
  return ts.createProgram([file], { ...options, strictNullChecks: true, noEmit: true });
}

/** The `T` of each `tables<T>()` in the project's own files. */
function tablesTypes(ts: Compiler, program: TypeScript.Program): TypeScript.TypeNode[] {
  const checker = program.getTypeChecker();
  const found: TypeScript.TypeNode[] = [];
  const visit = (node: TypeScript.Node): void => {
    if (ts.isCallExpression(node) && node.arguments.length === 0 && node.typeArguments?.length === 1) {
      const symbol = checker.getSymbolAtLocation(node.expression);
      const target =
        symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      if (target?.name === "tables") found.push(...node.typeArguments);
    }
    ts.forEachChild(node, visit);
  };
  for (const source of program.getSourceFiles()) if (!source.isDeclarationFile) visit(source);
  return found;
}

function columnsIn(ts: Compiler, checker: TypeScript.TypeChecker, tables: TypeScript.Type): DeclaredColumn[] {
  const { TypeFlags: Is } = ts;
  const members = (type: TypeScript.Type) => (type.isUnion() ? type.types : [type]);
  const has = (type: TypeScript.Type, flags: number) => members(type).some((member) => member.flags & flags);
  // Kysely's ColumnType, which Generated is made of, keeps a column's three types in such members.
  const sideOf = (type: TypeScript.Type, side: "__select__" | "__insert__") =>
    members(type).flatMap((member) => {
      const property = member.getProperty(side);
      return members(property ? checker.getTypeOfSymbol(property) : member);
    });
  const kindsOf = (type: TypeScript.Type): string[] => {
    if (type.flags & (Is.Null | Is.Undefined | Is.Any | Is.Unknown | Is.Never)) return [];
    if (type.isUnion()) return type.types.flatMap(kindsOf);
    // A branded type is what it is made of.
    if (type.isIntersection()) return type.types.flatMap(kindsOf).filter((kind) => kind !== "object");
    if (type.flags & Is.StringLike) return ["string"];
    if (type.flags & Is.NumberLike) return ["number"];
    if (type.flags & Is.BooleanLike) return ["boolean"];
    if (type.flags & Is.BigIntLike) return ["bigint"];
    const item = checker.isArrayLikeType(type) && type.getNumberIndexType();
    if (item) return kindsOf(item).map((kind) => `${kind}[]`);
    const name = type.getSymbol()?.name;
    return [name === "Date" ? name : name === "Buffer" || name === "Uint8Array" ? "Buffer" : "object"];
  };

  return tables.getProperties().flatMap((table) =>
    checker
      .getTypeOfSymbol(table)
      .getProperties()
      .map((column) => {
        const type = checker.getTypeOfSymbol(column);
        const [selected, inserted] = [sideOf(type, "__select__"), sideOf(type, "__insert__")];
        const isOpen = selected.some((each) => has(each, Is.Any | Is.Unknown));
        return {
          table: table.name,
          column: column.name,
          text: selected.map((each) => checker.typeToString(each)).join(" | "),
          kinds: selected.flatMap(kindsOf),
          nullable: isOpen ? undefined : selected.some((each) => has(each, Is.Null)),
          optional: inserted.some((each) => has(each, Is.Undefined | Is.Never)),
          takesList: inserted.some((each) => !has(each, Is.Any | Is.Never) && checker.isArrayLikeType(each)),
        };
      }),
  );
}

/** The columns of every `tables<T>()` in `entry` and the TypeScript files that it imports. */
export function declaredColumns(entry: string): DeclaredColumn[] {
  const file = resolve(entry);
  if (!existsSync(file)) throw new Error(`There is no file ${file}.`);
  const ts = compilerFor(file);
  const program = programOf(ts, file);
  const checker = program.getTypeChecker();
  const nodes = tablesTypes(ts, program);
  if (nodes.length === 0) throw new Error(`Neither ${file} nor a file that it imports calls tables<…>().`);
  return nodes.flatMap((node) => {
    const columns = columnsIn(ts, checker, checker.getTypeFromTypeNode(node));
    if (columns.length > 0) return columns;
    throw new Error(
      `The type ${node.getText()} in ${node.getSourceFile().fileName} has no columns to check.`,
    );
  });
}
