// Compiled by `npm run typecheck` against the built declarations, and never run.
import { createClient } from "mortise/client";
import { tasks } from "mortise/modules";
import {
  type Context,
  checkPassword,
  createApp,
  createUser,
  defineModule,
  issueTokens,
  updateUser,
} from "mortise/server";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const people = defineModule({
  name: "people",
  profile: z.object({ company: z.string(), bio: z.string().default("") }),
  hooks: { userCreated: (_, user) => expectTypeOf(user.profile.bio).toEqualTypeOf<string>() },
  router: (p) => ({
    bio: p.signedIn.output(z.string()).mutation(async ({ ctx }) => {
      const user = await createUser(ctx, { email: "", profile: { company: "" } });
      expectTypeOf(user.profile.company).toEqualTypeOf<string | undefined>();
      // @ts-expect-error Not a number.
      await updateUser(ctx, user.id, { profile: { bio: 1 } });
      await issueTokens(ctx, (await checkPassword(ctx, { identifier: "", password: "" })).id);
      return ctx.caller.user.profile.bio;
    }),
  }),
});
const more = defineModule({
  name: "more",
  requires: [people],
  profile: z.object({ age: z.int().optional() }),
});
export const bioOf = (ctx: Context<typeof more>): string | undefined => ctx.caller?.user.profile.bio;
export const asAny = (ctx: Context<typeof more>): Context => ctx;

const app = createApp({ modules: [people, more, tasks], claims: ({ user }) => ({ age: user.profile.age }) });
const { auth, account } = createClient<typeof app.router>({ url: "" });
const { profile } = await account.me.query();
expectTypeOf(profile.bio).toEqualTypeOf<string>();
expectTypeOf(profile.age).toEqualTypeOf<number | undefined>();
expectTypeOf((await auth.status.query()).user?.profile.company).toEqualTypeOf<string | undefined>();
await auth.register.mutate({ email: "", password: "", profile: { company: "" } });
await account.update.mutate({ profile: { age: 3 } });
// @ts-expect-error The company is required.
await auth.register.mutate({ email: "", password: "" });
// @ts-expect-error No such field.
await account.update.mutate({ profile: { plan: "gold" } });

const plain = createApp({ modules: [tasks] });
// @ts-expect-error This app has no profile.
(await createClient<typeof plain.router>({ url: "" }).account.me.query()).profile;
