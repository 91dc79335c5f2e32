import { randomUUID } from "node:crypto";
import pg from "pg";

/** Runs one statement on a connection of its own. */
export async function ask(url: string, text: string, values: unknown[] = []) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** The address of a new, empty database on `cluster`. */
export async function newDatabase(cluster: { url: string }) {
  const name = `faults_${randomUUID().replaceAll("-", "")}`;
  await ask(cluster.url, `create database ${name}`);
  return Object.assign(new URL(cluster.url), { pathname: name }).href;
}

/** The same database, reached through whatever listens on `port`. */
export const through = (url: string, { port }: { port: number }) =>
  Object.assign(new URL(url), { port: String(port) }).href;
