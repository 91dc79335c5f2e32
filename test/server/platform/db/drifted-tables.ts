import type { ColumnType, Generated, GeneratedAlways, JSONColumnType } from "kysely";

// Stands in for Mortise's own, so that the compiler has less to read.
declare function tables<_Tables>(): void;

tables<{
  gone: { id: string };
  drifted: {
    id: GeneratedAlways<number>;
    mood: "up" | "down";
    code: string & { brand: "code" };
    amounts: readonly string[];
    settings: ColumnType<{ dark: boolean } | null, string>;
    anything: unknown;
    renamed: string;
    big: number;
    day: Date;
    scores: string[];
    maybe: string;
    always: string | null;
    required: Generated<boolean>;
    steps: string[];
    stepsAsText: JSONColumnType<string[]>;
  };
}>();
