import { type Context, defineModule, type Procedures, tables } from "mortise/server";
import { text } from "mortise/shared";
import { z } from "zod";
import type { ConduitTables } from "../tables.generated.js";
import { migrations } from "./migrations/index.js";

const optionalText = text({ min: 0, max: 2000 }).default("");

export const declaration = defineModule({
  name: "conduit",
  tables: tables<ConduitTables>(),
  migrations,
  profile: z.object({ bio: optionalText, image: optionalText }),
});

export type Ctx = Context<typeof declaration>;
export type Builders = Procedures<typeof declaration>;
