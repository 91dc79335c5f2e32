// Swagger UI is copied into the package, so users install neither it nor its install script.
import { copyFileSync, cpSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const SWAGGER_FILES = [
  "swagger-ui-bundle.js",
  "swagger-ui-bundle.js.LICENSE.txt",
  "swagger-ui.css",
  "LICENSE",
  "NOTICE",
];

export function copyDocsPage() {
  const swagger = dirname(createRequire(import.meta.url).resolve("swagger-ui-dist/package.json"));
  cpSync("server/api/openapi/page", "dist/docs-page", { recursive: true });
  for (const name of SWAGGER_FILES) copyFileSync(join(swagger, name), join("dist/docs-page", name));
}
