import type {
  AnyTRPCMiddlewareFunction,
  AnyTRPCProcedure,
  AnyTRPCRouter,
  TRPCBuiltRouter,
  TRPCCreateRouterOptions,
  TRPCMutationProcedure,
  TRPCQueryProcedure,
  TRPCSubscriptionProcedure,
} from "@trpc/server";
import { AppError, type ErrorCode } from "../../../shared/errors.js";
import type { SentOverHttp } from "../../../shared/upload-form.js";
import type { Call, Served } from "../../kernel/call/call-path.js";
import type { ErrorShape } from "../../kernel/call/errors.js";
import { RequestScope } from "../../kernel/call/request-scope.js";
import { chained } from "../../kernel/call/resolver.js";
import type { TransportContext } from "../../kernel/call/trpc.js";
import { trpc } from "../../kernel/call/trpc.js";
import type { Operation, Procedure, ProcedureInfo } from "../../kernel/define/app-model.js";
import type { ProcedureMeta } from "../../kernel/define/meta.js";

interface Types<Input, Output, Code extends string, WithData> {
  input: Input;
  output: Output;
  meta: ProcedureMeta;
  errorShape: ErrorShape<ErrorCode | Code, Extract<WithData, { code: string }>>;
}

type TrpcRecord<Tree> = {
  [Name in keyof Tree]: Tree[Name] extends Procedure<
    infer Type,
    infer Input,
    infer Output,
    infer Code,
    infer WithData
  >
    ? Type extends "query"
      ? TRPCQueryProcedure<Types<Input, Output, Code, WithData>>
      : Type extends "mutation"
        ? TRPCMutationProcedure<Types<SentOverHttp<Input>, Output, Code, WithData>>
        : TRPCSubscriptionProcedure<
            Types<Input, AsyncIterable<{ id: string; data: Output }, void, unknown>, Code, WithData>
          >
    : TrpcRecord<Tree[Name]>;
};

/** The type of the tRPC router that serves `Tree`. It holds none of the server's context types. */
export type TrpcRouter<Tree, Code extends string> =
  // biome-ignore lint/suspicious/noExplicitAny: a check against tRPC's record would resolve every procedure, used or not.
  TrpcRecord<Tree> extends infer Record extends { [name: string]: any }
    ? TRPCBuiltRouter<
        { ctx: object; meta: ProcedureMeta; errorShape: ErrorShape<Code>; transformer: false },
        Record
      >
    : never;

const ONLY_A_TYPE =
  "app.router only types clients, and cannot run in tRPC's adapters or createCaller. " +
  "Call await app.mount(), and use the fetch, listener or caller that it returns.";

/** `call` as a procedure of a tRPC router, for tRPC's own adapters. */
function asTrpcProcedure(operation: Operation, call: Call): AnyTRPCProcedure {
  const enter: AnyTRPCMiddlewareFunction = async ({ ctx, getRawInput, next }) => {
    const scope = (ctx as Partial<TransportContext> | undefined)?.scope;
    if (!(scope instanceof RequestScope)) throw new AppError("internal_error", ONLY_A_TYPE);
    return next({ input: await call(scope, getRawInput) });
  };
  return chained(operation, [enter])[operation.type as "query"](({ input: output }) => output);
}

export function buildRouter(procedures: readonly Served<ProcedureInfo>[]): AnyTRPCRouter {
  const root: TRPCCreateRouterOptions = Object.create(null);
  for (const procedure of procedures) {
    const groups = procedure.path.split(".");
    const name = groups.pop() as string;
    let parent = root;
    for (const group of groups) {
      parent[group] ??= Object.create(null);
      parent = parent[group] as TRPCCreateRouterOptions;
    }
    parent[name] = asTrpcProcedure(procedure, procedure.call);
  }
  return trpc.router(root);
}
