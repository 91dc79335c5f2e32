import fc from "fast-check";
import { acrossOrganizations } from "mortise/server";
import { expect } from "vitest";
import { failure } from "./apps.js";
import { newMember, newTenant } from "./projects.js";

const KINDS = [
  "list",
  "handles",
  "handlesInMutation",
  "outside",
  "create",
  "throw",
  "collide",
  "savepoint",
  "later",
  "cross",
  "across",
] as const;

/** Makes seeded random calls of four organizations' members, many at once, and fails if a row crosses. */
export async function expectNoRowToCross(served, numRuns: number) {
  const tenants = await Promise.all([0, 1, 2, 3].map((index) => newTenant(served, `${index}:first`)));
  // One user is in all of them, so that one batch holds calls of several.
  const everywhere = await served.signIn({ role: "admin" });
  for (const { id } of tenants) await newMember(served, id, "admin", everywhere);
  const written = tenants.map((_, index) => [`${index}:first`]);
  let serial = 0;

  async function call([kind, index, shared]: [(typeof KINDS)[number], number, boolean]) {
    const { at, client } = tenants[index]!;
    const { projects } = shared ? everywhere.client : client;
    const name = `${index}:${process.pid}.${performance.now()}.${serial++}`;
    const expectOwn = (seen: string[]) => {
      expect(seen).toContain(`${index}:first`);
      expect(seen.filter((each) => !each.startsWith(`${index}:`))).toEqual([]);
    };
    if (kind === "list") return expectOwn(await projects.list.query(at));
    if (kind === "handles")
      return Object.values<string[]>(await projects.handles.query(at)).forEach(expectOwn);
    if (kind === "handlesInMutation")
      return Object.values<string[]>(await projects.handlesInMutation.mutate(at)).forEach(expectOwn);
    if (kind === "outside") return expect(Object.values(await projects.outside.query()).flat()).toEqual([]);
    if (kind === "across") {
      const [all, own, none] = await everywhere.client.projects.support.mutate([at.organizationId]);
      expect(all).toEqual(expect.arrayContaining(["0:first", "3:first"]));
      expect(none).toEqual([]);
      return expectOwn(own);
    }
    if (kind === "throw")
      return expect((await failure(projects.create.mutate({ ...at, name, mishap: kind }))).status).toBe(409);
    if (kind === "cross") {
      const into = tenants[(index + 1) % tenants.length]!.id;
      return expect((await failure(projects.create.mutate({ ...at, name, into }))).status).toBe(403);
    }
    written[index]!.push(name);
    if (kind === "later") return projects.createLater.mutate({ ...at, name });
    expectOwn(await projects.create.mutate({ ...at, name, mishap: kind === "create" ? undefined : kind }));
  }

  const calls = fc.array(fc.tuple(fc.constantFrom(...KINDS), fc.nat(3), fc.boolean()), {
    minLength: 16,
    maxLength: 20,
  });
  await fc.assert(
    fc.asyncProperty(calls, async (batch) => void (await Promise.all(batch.map(call)))),
    { seed: 16, numRuns, endOnFailure: true },
  );
  const stored = async () => {
    await served.runJobs();
    const rows = await served.run((ctx) =>
      acrossOrganizations(ctx).db.selectFrom("projects").selectAll().execute(),
    );
    return tenants.map(({ id }) => rows.flatMap((row) => (row.organizationId === id ? row.name : [])).sort());
  };
  await expect.poll(stored, { timeout: 20_000 }).toEqual(written.map((each) => each.sort()));
}
