import { sql } from "kysely";
import { files } from "mortise/modules";
import { createApp, defineModule, type Migrations } from "mortise/server";

export const statements = (...all: string[]): Migrations[string] => ({
  async up(db) {
    for (const statement of all) await sql.raw(statement).execute(db);
  },
});

export const first = statements(
  "create type mood as enum ('sad', 'glad')",
  "create type pair as (a int, b text)",
  `create table kinds (
    id bigint generated always as identity primary key, twice bigint generated always as (id * 2) stored,
    "odd ""name""" text, padded char(4), bytes bytea, exact numeric, float float8, small float4, cash money,
    flag boolean, day date, moment timestamptz, span interval, clock timetz, plain json, parsed jsonb, grid int[],
    texts text[], mood mood, pair pair, range tstzrange, address inet, bits varbit, words tsvector, spot point
  )`,
  "create table hens (id serial primary key, mother int references hens, egg int not null)",
  "create table eggs (id int primary key, hen int not null references hens)",
  "alter table hens add foreign key (egg) references eggs",
  "create table colours (name text primary key)",
  "insert into colours values ('red'), ('blue')",
  "create table counted (n int)",
  "create function bump() returns trigger language plpgsql as $$ begin new.n := new.n + 1; return new; end $$",
  "create trigger bump before insert on counted for each row execute function bump()",
  "create materialized view total as select sum(n)::int as n from counted",
  "create schema annex",
  "create table annex.notes (day int, hen int references hens, body text) partition by range (day)",
  "create table annex.early partition of annex.notes for values from (0) to (10)",
  "create table annex.late partition of annex.notes default",
);

export const second = statements(
  "alter table colours rename name to label",
  "update colours set label = upper(label)",
);

export const zooWith = (migrations: Migrations) =>
  createApp({ modules: [files, defineModule({ name: "zoo", migrations })] });

export const ROWS = [
  `insert into kinds values (default, default, E'line\\nbreak "q" \\\\ \\u2028 報告 👩', 'a', '\\x00ff', '0.10000000000000000000000000000010',
    0.1::float8 + 0.2::float8, '-0', 12.34, false, '0044-03-15 BC', '2024-02-29 23:59:59.999999+05:45', '-1 mon 3 days -00:00:00.000001',
    '10:00+05:45', '{"b": 1,  "a": 9007199254740993, "b": "\\u0000"}', 'null', '[0:1][2:3]={{1,NULL},{3,4}}', '{"NULL",NULL,"",","}',
    'glad', row(null, null), '[2020-01-01,infinity)', '10.0.0.1', '0101', 'a:1A b', '(1.5,2)')`,
  `insert into kinds ("odd ""name""", exact, float, moment, grid) values ('', 'NaN', '-Infinity', 'infinity', '{}')`,
  "insert into kinds default values",
  "delete from kinds where id = 3",
  "with egg as (insert into eggs values (1, 2)) insert into hens (mother, egg) values (2, 1), (1, 1)",
  "delete from colours where name = 'blue'",
  "insert into counted values (1)",
  "refresh materialized view total",
  "insert into annex.notes select n % 20, 1, repeat(md5(n::text), case when n % 400 = 0 then 9000 else 1 end) from generate_series(1, 1500) n",
];
