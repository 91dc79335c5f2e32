import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import * as z from "zod";

const ajv = addFormats(new Ajv2020({ strictTypes: false, formats: { decimal: true } }));

/** An outside validator for what the schema publishes. It gives the complaints about a value as it is sent. */
export function published(schema, io) {
  const validate = ajv.compile(z.toJSONSchema(schema, { io }));
  return (value) => (validate(JSON.parse(JSON.stringify(value))) ? [] : validate.errors);
}

/** Each mistake as "path: code", with the code that a problem would carry. */
export function mistakes(schema, value) {
  const issues = schema.safeParse(value).error?.issues ?? [];
  return issues.map((issue) => `${issue.path.join(".")}: ${issue.params?.code ?? issue.code}`);
}
