import { z } from "zod";

const onInDev = (what: string) =>
  z.boolean().optional().describe(`${what} Default: only under \`mortise dev\`.`);

export const consoleSettings = z.object({
  console: z.object({
    enabled: z.boolean().default(true).describe("Whether to serve the web console."),
    audience: z
      .enum(["everyone", "admins"])
      .default("everyone")
      .describe("With `admins`, the console is for them alone, at /_console."),
    requests: onInDev("Whether each process keeps its latest calls for admins to see."),
    data: onInDev("Whether admins can read the app's tables."),
    hiddenColumns: z
      .array(
        z
          .string()
          .trim()
          .regex(/^.+\..+$/, "Expected table.column"),
      )
      .default([])
      .describe("More columns that admins cannot read there, each as table.column."),
    mail: onInDev("Whether admins can read the mails in DATA_DIR/mail, with their links."),
  }),
});

export type ConsoleSettings = z.output<typeof consoleSettings>;
