import { coreErrors } from "../../../shared/errors.js";
import type { AppDescription, Operation } from "../../kernel/define/app-model.js";
import type { Endpoint } from "../../kernel/define/route.js";
import {
  CONTRACT_FORMAT,
  type Contract,
  type ContractOperation,
  type ContractProcedure,
  REF_PREFIX,
} from "./contract-format.js";
import { jsonSchemasOf } from "./json-schemas.js";
import { sortedBy } from "./names.js";

function sortedRecord<Value>(entries: Iterable<readonly [string, Value]>): Record<string, Value> {
  return Object.fromEntries(sortedBy(entries, ([key]) => key));
}

function operationOf({ meta, access, errors }: Operation): ContractOperation {
  return {
    summary: meta.summary,
    description: meta.description,
    deprecated: meta.deprecated,
    access: { ...access, anyScope: meta.anyScope || undefined },
    errors: [...new Set(errors.map(({ code }) => code))].sort(),
  };
}

/** By name, so that nothing added to an endpoint slips into the stored format. */
function restOf({
  method,
  path,
  status,
  otherStatuses,
  location,
  parameters,
  remainder,
}: Endpoint): ContractProcedure["rest"] {
  return { method, path, status, otherStatuses, location, parameters, remainder };
}

/** All that a caller may rely on, as plain JSON. The order of modules and procedures does not show in it. */
export function contractOf(app: AppDescription): Contract {
  const { roles } = app;
  const declared = [...app.procedures, ...app.routes].flatMap(({ errors }) => errors);
  const errors = [...declared, ...app.errors.values()];
  const schemas = jsonSchemasOf(app.procedures, { refPrefix: REF_PREFIX, errors });
  const contract: Contract = {
    mortiseContract: CONTRACT_FORMAT,
    title: app.title,
    version: app.version,
    procedures: sortedRecord(
      app.procedures.map((procedure) => [
        procedure.path,
        {
          kind: procedure.type,
          streams: procedure.streams || undefined,
          ...operationOf(procedure),
          rest: procedure.endpoint && restOf(procedure.endpoint),
          ...schemas.procedures[procedure.path],
        },
      ]),
    ),
    routes: sortedRecord(app.routes.map((route) => [`${route.method} ${route.path}`, operationOf(route)])),
    roles: sortedRecord(
      roles.names.map((name) => [
        name,
        {
          includes: roles.names.filter((other) => roles.includes(name, other)).sort(),
          permissions: [...roles.permissionsOf(name)].sort(),
        },
      ]),
    ),
    errors: sortedRecord(
      errors.map(({ code, status, title }) => [
        code,
        {
          status,
          title,
          core: Object.hasOwn(coreErrors, code) || undefined,
          data: schemas.errorData.get(code),
        },
      ]),
    ),
    definitions: schemas.definitions,
  };
  return JSON.parse(JSON.stringify(contract));
}
