import type { Procedure } from "../kernel/define/app-model.js";

/** The dotted paths of a tree's procedures and groups. */
export type PathIn<Tree> = {
  [Name in keyof Tree & string]: Tree[Name] extends Procedure ? Name : Name | `${Name}.${PathIn<Tree[Name]>}`;
}[keyof Tree & string];

type Below<Path, Name> = Path extends `${Name & string}.${infer Rest}` ? Rest : never;

/** `Tree` without the procedures and groups at `Path`. */
export type Without<Tree, Path> = [Path] extends [never]
  ? Tree
  : { [Name in Exclude<keyof Tree, Path>]: Without<Tree[Name], Below<Path, Name>> };

/** An app's type lists what it omits beside its modules, so that every type which takes `M` knows of it. */
export type WithOmitted<M, Path> = [Path] extends [never] ? M : M | { readonly omit: Path };

export type OmittedBy<M> = M extends { readonly omit: infer Path } ? Path : never;
