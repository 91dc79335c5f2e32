import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect } from "vitest";
import * as z from "zod";
import { jsonSchemasOf } from "../../server/api/codegen/json-schemas.js";

const ajv = addFormats(new Ajv2020({ strictTypes: false, formats: { decimal: true } }))
  .removeKeyword("discriminator")
  .addKeyword("discriminator")
  .addKeyword("x-limits");

/**
 * An outside validator for what the schema publishes, through zod and in OpenAPI, which must agree. It gives the
 * complaints about a value as it is sent.
 */
export function published(schema, io) {
  const { procedures, definitions } = jsonSchemasOf([{ path: "it", input: schema, output: schema }], {
    refPrefix: "#/$defs/",
  });
  const byZod = ajv.compile(z.toJSONSchema(schema, { io }));
  const inOpenApi = ajv.compile({ ...procedures.it[io].schema, $defs: definitions });
  return (value) => {
    const sent = JSON.parse(JSON.stringify(value));
    expect(inOpenApi(sent), `OpenAPI's verdict on ${JSON.stringify(sent)}`).toBe(byZod(sent));
    return byZod.errors ?? [];
  };
}

/** Each mistake as "path: code", with the code that a problem would carry. */
export function mistakes(schema, value) {
  const issues = schema.safeParse(value).error?.issues ?? [];
  return issues.map((issue) => `${issue.path.join(".")}: ${issue.params?.code ?? issue.code}`);
}
