// Written by `mortise types` from the migrations of app.ts. Do not edit.
import type { Generated } from "kysely";

export interface BookmarksTables {
  bookmarks: {
    id: string;
    ownerId: string;
    url: string;
    title: string;
    createdAt: Generated<Date>;
  };
}
