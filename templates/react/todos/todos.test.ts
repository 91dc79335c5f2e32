import { problemOf } from "mortise/client";
import { checkIsolation, createTestApp } from "mortise/testing";
import { afterAll, expect, test } from "vitest";
import app from "../app.js";

// The real server on a free port, with a new database of its own.
const server = await createTestApp(app);
afterAll(() => server.close());

async function newTeam() {
  const { client: owner } = await server.signIn();
  const { id: organizationId } = await owner.organizations.create.mutate({ name: "Acme" });
  return { owner, organizationId };
}

test("an invited member works on the team's to-dos, and cannot delete them", async () => {
  const { owner, organizationId } = await newTeam();
  const { id } = await owner.todos.create.mutate({ organizationId, title: "Plan the launch" });

  const { client: member, user } = await server.signIn();
  await owner.organizations.invitations.create.mutate({ organizationId, email: user.email });
  await server.runJobs();
  const mail = server.mails.findLast(({ to }) => to === user.email);
  await member.organizations.invitations.accept.mutate({ token: mail?.text.match(/token=(\S+)/)?.[1] ?? "" });

  await member.todos.setDone.mutate({ organizationId, id, done: true });
  expect((await owner.todos.list.query({ organizationId })).items).toMatchObject([{ id, done: true }]);
  expect(await member.todos.delete.mutate({ organizationId, id }).catch(problemOf)).toMatchObject({
    status: 403,
  });
});

test("a change reaches those who follow the list", async () => {
  const { owner, organizationId } = await newTeam();
  const heard: string[] = [];
  for await (const { data } of owner.todos.onChange.subscribe({ organizationId })) {
    heard.push(data.type);
    if (data.type !== "ready") break;
    await owner.todos.create.mutate({ organizationId, title: "Tell everyone" });
  }
  expect(heard).toEqual(["ready", "todos"]);
});

test("another team neither sees nor changes a to-do", async () => {
  const ours = await newTeam();
  const { id } = await ours.owner.todos.create.mutate({
    organizationId: ours.organizationId,
    title: "Secret",
  });

  const { owner: rival, organizationId } = await newTeam();
  expect((await rival.todos.list.query({ organizationId })).items).toEqual([]);
  const refusals = await Promise.all([
    rival.todos.list.query({ organizationId: ours.organizationId }).catch(problemOf),
    rival.todos.delete.mutate({ organizationId, id }).catch(problemOf),
  ]);
  expect(refusals).toMatchObject([{ status: 404 }, { status: 404 }]);
  // Fails for a new table that lacks isolateByOrganization.
  await checkIsolation(server.db);
});
