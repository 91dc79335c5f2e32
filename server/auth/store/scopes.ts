import { z } from "zod";
import type { Roles } from "../../kernel/identity/roles.js";

/** The schemas of a list of the app's permissions. */
export interface ScopeSchemas {
  asked: z.ZodType<string[], string[]>;
  /** Does not check the names, since a permission may have been taken out of the code since it was stored. */
  shown: z.ZodArray<z.ZodString>;
}

export function scopeSchemas({ scopes: permissions }: Roles): ScopeSchemas {
  return {
    asked: z
      .array(z.enum(permissions))
      .max(1000)
      .overwrite((scopes) => [...new Set(scopes)])
      .describe("The permissions that it is narrowed to."),
    shown: z.array(z.string().meta(permissions.length > 0 ? { enum: [...permissions] } : {})),
  };
}
