// The package is pinned: its 1.6 binaries crash Node 20, and 1.5 has no declarations.
declare module "fs-native-extensions" {
  export function tryLock(fileDescriptor: number): boolean;
}
