/** Who may call a procedure. */
export type Access =
  | { readonly kind: "public" | "optional" | "signedIn" }
  | { readonly kind: "role"; readonly roles: readonly string[] }
  | { readonly kind: "permission"; readonly permission: string };
