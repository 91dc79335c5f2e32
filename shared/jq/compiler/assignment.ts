import type { Arithmetic, Assignment } from "../syntax/ast.js";
import { getPath } from "../values/access.js";
import { Draft } from "../values/draft.js";
import { isTruthy, type Json } from "../values/json.js";
import { direct, type Edit, type Filter, filter, firstOf } from "./filter.js";
import { draftOperation } from "./operators.js";
import { pathOf, rootPlace } from "./place.js";
import type { Env } from "./scope.js";

type Operation = (before: Json, value: Json, draft: Draft) => Json;

/** Every path that `target` names. They are all found before the first change is made. */
export function pathsOf(target: Filter, input: Json, env: Env): Json[][] {
  const paths: Json[][] = [];
  target.places(rootPlace(input), env, (place) => {
    paths.push(pathOf(place));
    return false;
  });
  return paths;
}

/** A filter from its `edit` form. Outside a loop, each run has a draft of its own. */
export function editing(edit: (input: Json, env: Env, draft: Draft) => Json): Filter {
  return filter({ one: (input, env) => edit(input, env, new Draft()), edit });
}

/** A change that takes an operand: it is made once for each of the operand's outputs. */
export function editingWith(
  operand: Filter,
  change: (input: Json, value: Json, env: Env, draft: Draft) => Json,
): Filter {
  const { maybe: operandOf } = operand;
  const edit: Edit | undefined =
    operandOf &&
    ((input, env, draft) => {
      const value = operandOf(input, env);
      return value === undefined ? undefined : change(input, draft.share(value), env, draft);
    });
  return filter({
    each: (input, env, emit) =>
      operand.each(input, env, (value) => emit(change(input, value, env, new Draft()))),
    ...direct(edit && ((input, env) => edit(input, env, new Draft())), operand.one),
    edit,
  });
}

export function assign(operator: Assignment, target: Filter, operand: Filter): Filter {
  if (operator === "|=") return modify(target, operand);
  return assignWith(target, operand, operationOf(operator));
}

/**
 * `P = P + v` and `P = (P // start) + v`, done as `P += v`: reading `P` out would cost a copy of it on
 * each turn of a loop.
 */
export function accumulate(target: Filter, operand: Filter, start?: Json): Filter {
  return assignWith(target, operand, (before, value, draft) =>
    draft.add(start === undefined || isTruthy(before) ? before : structuredClone(start), value),
  );
}

function assignWith(target: Filter, operand: Filter, operate: Operation | undefined): Filter {
  return editingWith(operand, (input, value, env, draft) => {
    let result = input;
    for (const path of pathsOf(target, input, env)) {
      result = draft.set(result, path, operate ? operate(getPath(result, path), value, draft) : value);
    }
    return result;
  });
}

function operationOf(operator: Assignment): Operation | undefined {
  if (operator === "=") return undefined;
  if (operator === "//=") return (before, value) => (isTruthy(before) ? before : value);
  return draftOperation(operator.slice(0, -1) as Arithmetic);
}

/** `target |= update`: the first output replaces the value, and no output deletes it. */
export function modify(target: Filter, update: Filter): Filter {
  const first = firstOf(update);
  // An update that may give nothing must leave the value as it was, so it cannot work in place.
  const change: Edit =
    (update.one && update.edit) ??
    ((before, env, draft) => {
      const after = first(before, env);
      return after === undefined || after === before ? after : draft.share(after);
    });
  return editing((input, env, draft) => {
    let result = input;
    const doomed: Json[][] = [];
    for (const path of pathsOf(target, input, env)) {
      const after = change(getPath(result, path), env, draft);
      if (after === undefined) doomed.push(path);
      else result = draft.set(result, path, after);
    }
    return doomed.length === 0 ? result : draft.delete(result, doomed);
  });
}
