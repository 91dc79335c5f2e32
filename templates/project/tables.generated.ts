// Written by `mortise types` from the migrations of app.ts. Do not edit.
import type { Generated } from "kysely";

export interface NotesTables {
  notes: {
    id: string;
    ownerId: string;
    text: string;
    createdAt: Generated<Date>;
  };
}
