import type * as z from "zod";
import { lazyWrapper } from "./introspect.js";

interface Wording {
  /** The mistake's `code` in a problem. */
  code: string;
  message: string;
}

// A lazy schema is the wrapper that JSON Schema, `lax` and an object's optional keys all see through.
const reworded = lazyWrapper<{ wording: Wording }>("Reworded", (parse, { wording: { code, message } }) => {
  return (payload, context) => {
    const { value: input } = payload;
    const before = payload.issues.length;
    const reword = (result: z.core.ParsePayload) => {
      if (result.issues.length > before) {
        result.issues.length = before;
        result.issues.push({ code: "custom", params: { code }, message, input });
      }
      return result;
    };
    const result = parse(payload, context);
    return result instanceof Promise ? result.then(reword) : reword(result);
  };
});

/**
 * The same schema, with whatever it finds wrong reported as one mistake that has your code and message.
 *
 * @example
 * withError(z.string().length(8), { code: "bad_voucher", message: "Copy the code from your card" });
 */
export function withError<S extends z.ZodType>(schema: S, wording: Wording): z.ZodLazy<S> {
  return reworded(schema, { wording }) as z.ZodLazy<S>;
}
