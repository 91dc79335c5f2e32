// Prints docs/reference/environment-variables.md from the bundled app's schema: node scripts/settings-reference.js > docs/reference/environment-variables.md

import { bundledSettings, createBundledApp } from "../dist/server/modules/bundled-app.js";
import { describeSettings } from "../dist/server/platform/config/settings-layout.js";

const rows = [bundledSettings, createBundledApp().settingsSchema]
  .flatMap((schema) => describeSettings(schema))
  .map(({ name, default: value, description = "" }) => {
    const shown = value === undefined || String(value) === "" ? "" : `\`${value}\``;
    return `| \`${name}\` | ${shown} | ${description} |`;
  });

console.log(`# Environment variables

Configure Mortise with environment variables, or a \`.env\` file in the working folder. The environment wins. An empty value
counts as unset, \`__\` nests, and a list is comma-separated or JSON. Start-up reports every invalid or mistyped setting at once.

\`.env\` expands \`$NAME\`, \`\${NAME}\` and \`\${NAME:-default}\`, except in single quotes. An unset \`\${NAME}\` is an error.
The file may have quotes, \`export\`, comments, CRLF, a byte-order mark, UTF-16, and names in any letter case.

Add your own with [a module's \`settings\`](../concepts/modules.md), or with \`loadSettings\`.

| Name | Default | Meaning |
|---|---|---|
${rows.join("\n")}`);
