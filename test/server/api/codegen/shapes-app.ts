// An app with the kinds of schema that the bundled modules lack.
import { createApp, defineErrors, defineModule } from "mortise/server";
import { stream, timestamp, upload } from "mortise/shared";
import { z } from "zod";

const errors = defineErrors({
  jammed: { status: 409, title: "Jammed" },
  torn: { status: 410, title: "Torn", data: z.object({ page: z.int() }) },
});

const folder = z.object({
  name: z.string().describe("Shown in the tree."),
  get children() {
    return z.array(folder).optional();
  },
});

const event = z
  .discriminatedUnion("kind", [
    z.object({ kind: z.literal("moved"), to: z.tuple([z.number(), z.number()]) }),
    z.object({ kind: z.enum(["lost", "found"]), note: z.string().nullish() }),
  ])
  .meta({ id: "Event" });

const mixed = z.object({
  "odd key": z.literal([-1, true, null]),
  levels: z.array(z.literal(-1)),
  list: z.array(z.union([z.string(), z.number()])),
  rest: z.tuple([z.string()], z.boolean()),
  counts: z.record(z.string(), z.int()),
  switches: z.record(z.enum(["a", "b"]), z.boolean()),
  some: z.partialRecord(z.enum(["a", "b"]), z.boolean()),
  loose: z.looseObject({ id: z.string() }),
  both: z.object({ a: z.string() }).and(z.object({ b: z.number() })),
  empty: z.object({}),
  json: z.json(),
  // These would hide the global types and the package's own.
  file: z.object({ size: z.int() }).meta({ id: "File" }),
  promise: z.object({ kept: z.boolean() }).meta({ id: "Client" }),
});

const shapes = defineModule({
  name: "shapes",
  errors,
  permissions: { "shapes:draw": "user" },
  roles: { clerk: { includes: ["user"] } },
  router: (p) => ({
    shapes: {
      tree: p.public
        .input(folder)
        .output(folder)
        .query(({ input }) => input),
      mixed: p.public
        .input(mixed)
        .output(mixed)
        .mutation(({ input }) => input),
      "send-event": p
        .role("clerk")
        .meta({ summary: "Send an event", deprecated: { since: "2026-01-01", use: "shapes.tree" } })
        .errors(errors.jammed)
        .input(event)
        .output(event)
        .mutation(({ input }) => input),
      draw: p.public
        .input(z.object({ title: z.string(), picture: upload().optional() }))
        .output(z.void())
        .mutation(() => {}),
      print: p.public
        .errors(errors.jammed, errors.torn)
        .output(stream(z.object({ page: z.int() })))
        .mutation(async function* () {}),
      follow: p.public
        .input(z.object({ room: z.string() }))
        .output(event)
        .subscription(async function* () {}),
      when: p.public
        .input(z.tuple([z.string().transform(Number), z.int().optional()]).optional())
        .output(z.object({ at: timestamp(), day: z.date(), extra: z.unknown() }).optional())
        .query(() => undefined),
    },
  }),
});

export default createApp({ modules: [shapes], title: "Café shapes", version: "v2.1" });
