// Written by `mortise types` from the migrations of app.ts. Do not edit.
import type { ColumnType, Generated } from "kysely";

export interface ConduitTables {
  articles: {
    id: ColumnType<number, never, never>;
    authorId: string;
    slug: string;
    title: string;
    description: string;
    body: string;
    tagList: string[];
    createdAt: Generated<Date>;
    updatedAt: Generated<Date>;
  };
  comments: {
    id: ColumnType<number, never, never>;
    articleId: number;
    authorId: string;
    body: string;
    createdAt: Generated<Date>;
  };
  favorites: {
    articleId: number;
    userId: string;
  };
  follows: {
    followerId: string;
    followedId: string;
  };
}
