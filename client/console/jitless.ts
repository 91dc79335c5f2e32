import { config } from "zod";

// Before any schema is made: zod otherwise tries `new Function`, which the content security policy reports.
// The page loads this itself, since a bare import is dropped under the package's `sideEffects`.
config({ jitless: true });
