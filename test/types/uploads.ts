import { createClient } from "mortise/client";
import { createApp, defineModule } from "mortise/server";
import { toFormData, upload } from "mortise/shared";
import { z } from "zod";

const pictures = defineModule({
  name: "pictures",
  router: (p) => ({
    add: p.signedIn
      .input(
        z.object({
          picture: upload(),
          more: z.array(upload()).max(2).optional(),
          zoom: z.number().default(1),
        }),
      )
      .output(z.number())
      .mutation(({ input }) => input.picture.size * input.zoom),
    change: p.signedIn
      .input(z.object({ title: z.string(), picture: upload().optional() }))
      .output(z.void())
      .mutation(() => {}),
    note: p.signedIn
      .input(z.object({ anything: z.any(), unknown: z.unknown(), list: z.array(z.any()) }))
      .output(z.void())
      .mutation(() => {}),
  }),
});
const app = createApp({ modules: [pictures] });
const client = createClient<typeof app.router>({ url: "" });
const picture = new File([], "a.png");

client.add.mutate(new FormData());
client.add.mutate(toFormData({ picture, more: [picture], zoom: 2 }));
client.change.mutate({ title: "a" });
client.change.mutate(toFormData({ title: "a", picture }));
client.note.mutate({ anything: 1, unknown: 2, list: [3] });
(await app.open()).caller().add({ picture });

// @ts-expect-error JSON cannot carry a file
client.add.mutate({ picture });
// @ts-expect-error nor an optional one
client.change.mutate({ title: "a", picture });
// @ts-expect-error the picture is missing
client.add.mutate(toFormData({ zoom: 2 }));
// @ts-expect-error zoom is a number
client.add.mutate(toFormData({ picture, zoom: "2" }));
// @ts-expect-error there is no such field
client.add.mutate(toFormData({ picture, size: 2 }));
// @ts-expect-error it takes no form
client.note.mutate(new FormData());
