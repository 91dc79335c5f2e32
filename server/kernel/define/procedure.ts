import type { AnyTRPCMiddlewareFunction } from "@trpc/server";
import type { z } from "zod";
import type { ErrorKind } from "../../../shared/errors.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { Access } from "../call/authorize.js";
import type { RequestScope } from "../call/request-scope.js";
import type { AnyCallContext } from "./context.js";
import type { Endpoint } from "./endpoint.js";
import type { ProcedureMeta } from "./meta.js";
import type { HttpMethod } from "./route.js";

export type ProcedureType = "query" | "mutation" | "subscription";

/** What a procedure and a plain route both declare. */
export interface Operation {
  /** A procedure's dotted path, or a plain route's URL path. */
  readonly path: string;
  readonly type: ProcedureType;
  readonly access: Access;
  readonly meta: ProcedureMeta<CoreSettings>;
  /** The codes that it declares beyond the core's. */
  readonly errors: readonly ErrorKind[];
}

/** A check for many procedures at once. It runs after the access rule and before any transaction, and refuses by throwing. */
export type Guard<Ctx = AnyCallContext> = (call: { ctx: Ctx; procedure: Operation }) => void | Promise<void>;

/** Everything that a builder has been told. */
export interface Definition extends Omit<Operation, "path"> {
  readonly guards: readonly Guard[];
  readonly beforeInput: readonly AnyTRPCMiddlewareFunction[];
  readonly input?: z.ZodType;
  readonly afterInput: readonly AnyTRPCMiddlewareFunction[];
  readonly output?: z.ZodType;
  readonly handler: (call: { ctx: AnyCallContext; input: unknown }) => unknown;
}

/** A finished procedure, as a module's router holds it. `types` exists for the compiler alone. */
export interface Procedure<
  Type extends ProcedureType = ProcedureType,
  Input = unknown,
  Output = unknown,
  Code extends string = string,
> {
  readonly definition: Definition;
  readonly types?: { type: Type; input: Input; output: Output; code: Code };
}

export interface ProcedureTree {
  readonly [name: string]: Procedure | ProcedureTree;
}

export function isProcedure(node: Procedure | ProcedureTree): node is Procedure {
  return (
    node.definition !== undefined &&
    "handler" in node.definition &&
    typeof node.definition.handler === "function"
  );
}

/** What a plain route's handler is given beside `ctx`. */
export interface HttpInput {
  readonly params: Readonly<Record<string, string>>;
  readonly query: URLSearchParams;
  /** The bytes as they were sent. */
  readonly body: Buffer;
}

export interface HttpRoute {
  readonly method: HttpMethod;
  readonly path: string;
  readonly definition: Definition;
}

/** Runs one call of a request, and reads its input at most once. Rejects with whatever was thrown. */
export type Call = (scope: RequestScope, readInput: () => Promise<unknown>) => Promise<unknown>;

/** A procedure or plain route in its place in an app, with the whole call path around it. */
export interface Callable extends Operation {
  /** @internal */
  readonly call: Call;
}

export interface ProcedureInfo extends Callable {
  /** As it is enforced: objects refuse unknown keys. Undefined if it takes no input. */
  readonly input: z.ZodType | undefined;
  readonly output: z.ZodType;
  /** Where REST serves it, if it does. */
  readonly endpoint: Endpoint | undefined;
}

export interface RouteInfo extends Callable {
  readonly method: HttpMethod;
}
