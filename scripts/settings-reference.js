// Prints docs/reference/environment-variables.md from the bundled app's schema: node scripts/settings-reference.js > docs/reference/environment-variables.md

import { bundledSettings, createBundledApp } from "../dist/server/modules/bundled-app.js";
import { describeSettings } from "../dist/server/platform/config/settings-layout.js";

const rows = [bundledSettings, createBundledApp().settingsSchema]
  .flatMap((schema) => describeSettings(schema))
  .map(({ name, default: value, description = "" }) => {
    const shown = value === undefined || String(value) === "" ? "" : `\`${value}\``;
    return `| \`${name}\` | ${shown} | ${description} |`;
  });

console.log(`# Settings

Settings come from the environment, and then from \`.env\` in the working folder. An empty value counts as unset, \`__\` nests,
and a list is comma-separated or JSON. Start-up lists every mistake at once, a mistyped name in a known group among them. A
\`.env\` may have a byte-order mark, UTF-16, CRLF, quotes, \`export\`, comments and names in any letter case. It expands
\`\${NAME}\`, \`\${NAME:-default}\` and \`$NAME\`, except in single quotes; an unset \`\${NAME}\` is a mistake. A name that is nearly a
setting's, such as \`AUTH_REGISTRATION\`, gets a warning.

A module adds its own with \`settings\`, and \`loadSettings(schema, { prefix })\` reads any zod object the same way. A \`secret()\`
is masked wherever it is printed; \`.reveal()\` gives its value.

| Name | Default | |
|---|---|---|
${rows.join("\n")}`);
