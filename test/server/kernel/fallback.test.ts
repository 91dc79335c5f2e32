import { createApp, defineErrors, defineModule } from "mortise/server";
import { expect, test } from "vitest";
import { z } from "zod";

const moduleWith = (name: string, meta: object, tree: (procedure) => object, route?: `/${string}`) =>
  defineModule({
    name,
    router: (p) =>
      tree(
        p.public
          .meta({ ...meta, summary: name })
          .output(z.void())
          .query(() => {}),
      ) as never,
    routes: (p) => (route ? [p.public.meta({ summary: name }).http("GET", route, () => new Response())] : []),
  });
const newer = moduleWith("newer", { fallback: true, route: { method: "GET", path: "/things" } }, (list) => ({
  things: { list },
}));
const things = (own) =>
  createApp({ modules: [newer, own] }).procedures.flatMap(({ path, meta, endpoint }) =>
    path.startsWith("things") ? `${meta.summary} ${path} ${endpoint?.path}` : [],
  );

test.each([
  ["its name", (list) => ({ things: { list } }), "own things.list /api/v1/things.list"],
  ["the name of its group", (things) => ({ things }), "own things /api/v1/things"],
  [
    "a name below it",
    (all) => ({ things: { list: { all } } }),
    "own things.list.all /api/v1/things.list.all",
  ],
])("a fallback procedure is left out if the app has %s", (_, tree, served) => {
  expect(things(moduleWith("own", {}, tree))).toEqual([served]);
});

test("a fallback procedure loses only its REST route if the app serves that", () => {
  expect(things(moduleWith("own", {}, () => ({}), "/api/v1/things"))).toEqual([
    "newer things.list undefined",
  ]);
  expect(things(moduleWith("own", {}, () => ({})))).toEqual(["newer things.list /api/v1/things"]);
});

test("an app's error code wins over that of a core module", () => {
  const errors = defineErrors({ wrong_code: { status: 409, title: "Wrong voucher" } });
  const app = createApp({ modules: [defineModule({ name: "own", errors })] });
  expect(app.errors.get("wrong_code")?.title).toBe("Wrong voucher");
});

test("an app keeps its own setting named compressReplies", () => {
  const settings = z.object({ compressReplies: z.enum(["never", "large"]) });
  const app = createApp({ modules: [defineModule({ name: "own", settings })] });
  expect(app.settingsSchema.shape.compressReplies).toBe(settings.shape.compressReplies);
});
