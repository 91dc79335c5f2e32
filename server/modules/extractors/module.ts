import { z } from "zod";
import { parseJson } from "../../../shared/extract/index.js";
import { page, extractorSchemas as schemas } from "../../../shared/index.js";
import { defineModule } from "../../index.js";
import { declaration, errors } from "./declaration.js";
import { exportRecords } from "./export.js";
import { runSpec } from "./extraction.js";
import {
  createExtractor,
  deleteExtractor,
  getExtractor,
  listExtractors,
  rotateSecret,
  updateExtractor,
} from "./extractors.js";
import { extractDelivery } from "./inbox.js";
import { deleteRecord, expireRecords, followRecords, getRecord, listRecords } from "./records.js";
import { rerunRecords } from "./rerun.js";
import { answerHandshake, receiveDelivery } from "./webhook.js";

/**
 * JSON extraction as a service: one-off runs, and named specs that take webhook deliveries.
 *
 * A form is read as an object of strings, or as the JSON in its only field, `payload`. Specs, `skip` and `split` read
 * the headers as `$headers`, in lower case; those that look like credentials or signatures are not stored. A jq
 * `deliveryId` is tried on the document, then on each item; SendGrid's items, with `split: ".[]"`, go by `sg_event_id`.
 * Once a record is deleted or has expired, a repeat of its delivery counts as new. A delivery whose worker is killed
 * or stalls is tried six times. A webhook that must reply with TwiML needs a route of its own.
 *
 * A spec is returned in its long form, and a `transform` list with `date` in it as `steps`, which a spec takes too.
 */
export const extractors = defineModule({
  ...declaration,
  jobs: [extractDelivery, expireRecords],
  router(p) {
    const read = p.permission("extractors:read");
    const write = p.permission("extractors:write");
    const writeSpec = write.meta({ body: { parse: parseJson } }).errors(errors.extraction_limit);
    return {
      extract: {
        run: p
          .permission("extract:run")
          .meta({
            summary: "Extract a record from a document",
            route: { method: "POST", path: "/extract" },
            body: { parse: parseJson, anyText: true, limit: (settings) => settings.extract.body },
          })
          .errors(errors.extraction_limit)
          .input(schemas.run)
          .output(schemas.values)
          .mutation(({ ctx, input }) => runSpec(ctx, ctx.caller.user.id, input)),
      },

      extractors: {
        create: writeSpec
          .meta({
            summary: "Save a spec",
            route: { method: "POST", path: "/extractors", status: 201, location: "/extractors/{id}" },
            givesSecrets: true,
          })
          .input(schemas.create)
          .output(schemas.extractor)
          .mutation(({ ctx, input }) => createExtractor(ctx, ctx.caller.user.id, input)),

        get: read
          .meta({
            summary: "Get an extractor",
            route: { method: "GET", path: "/extractors/{id}" },
            givesSecrets: true,
          })
          .input(schemas.get)
          .output(schemas.extractor)
          .query(({ ctx, input }) => getExtractor(ctx, ctx.caller.user.id, input)),

        list: read
          .meta({
            summary: "List the caller's extractors",
            route: { method: "GET", path: "/extractors" },
            givesSecrets: true,
          })
          .input(schemas.list)
          .output(page(schemas.extractor))
          .query(({ ctx, input }) => listExtractors(ctx, ctx.caller.user.id, input)),

        update: writeSpec
          .meta({
            summary: "Change an extractor",
            route: { method: "PATCH", path: "/extractors/{id}" },
            givesSecrets: true,
          })
          .input(schemas.update)
          .output(schemas.extractor)
          .mutation(({ ctx, input }) => updateExtractor(ctx, ctx.caller.user.id, input)),

        rotateSecret: write
          .meta({
            summary: "Replace the webhook's secret",
            route: { method: "POST", path: "/extractors/{id}/secret" },
            givesSecrets: true,
          })
          .input(schemas.byId)
          .output(schemas.extractor)
          .mutation(({ ctx, input }) => rotateSecret(ctx, ctx.caller.user.id, input.id)),

        delete: write
          .meta({
            summary: "Delete an extractor and its records",
            route: { method: "DELETE", path: "/extractors/{id}" },
          })
          .input(schemas.byId)
          .output(z.void())
          .mutation(({ ctx, input }) => deleteExtractor(ctx.db, ctx.caller.user.id, input.id)),

        records: {
          list: read
            .meta({
              summary: "List an extractor's results",
              route: { method: "GET", path: "/extractors/{extractorId}/records" },
            })
            .input(schemas.listRecords)
            .output(page(schemas.record))
            .query(({ ctx, input }) => listRecords(ctx.db, ctx.caller.user.id, input)),

          get: read
            .meta({
              summary: "Get a result with its delivery's bytes",
              route: { method: "GET", path: "/extractor-records/{id}" },
            })
            .input(schemas.byId)
            .output(schemas.recordWithBody)
            .query(({ ctx, input }) => getRecord(ctx.db, ctx.caller.user.id, input.id)),

          delete: write
            .meta({
              summary: "Delete a result",
              fallback: true,
              route: { method: "DELETE", path: "/extractor-records/{id}" },
            })
            .input(schemas.byId)
            .output(z.void())
            .mutation(({ ctx, input }) => deleteRecord(ctx.db, ctx.caller.user.id, input.id)),

          onRecord: read
            .meta({ summary: "Follow an extractor's results", fallback: true })
            .input(schemas.onRecord)
            .output(schemas.recordEvent)
            .subscription(({ ctx, input }) => followRecords(ctx, ctx.caller.user.id, input.extractorId)),

          rerun: write
            .meta({
              summary: "Run the latest spec on stored deliveries",
              route: { method: "POST", path: "/extractors/{extractorId}/rerun" },
            })
            .input(schemas.rerun)
            .output(schemas.rerunResult)
            .mutation(({ ctx, input }) => rerunRecords(ctx, ctx.caller.user.id, input)),
        },
      },
    };
  },
  routes: (p) => [
    p.public
      .meta({
        summary: "Receive a webhook delivery",
        body: { limit: (settings) => settings.extract.body, deferred: true },
        neverShed: true,
      })
      .http("POST", "/hooks/extractors/{id}", receiveDelivery),
    p.public
      .meta({ summary: "Answer a sender's handshake", fallback: true })
      .http("GET", "/hooks/extractors/{id}", answerHandshake),
    p
      .permission("extractors:read")
      .meta({
        summary: "Export an extractor's records",
        fallback: true,
        description: "`?format=jsonl` (the default) or `?format=csv`.",
      })
      .http("GET", "/api/v1/extractors/{id}/export", ({ ctx, params, query }) =>
        exportRecords(ctx.db, ctx.caller.user.id, params.id, query),
      ),
  ],
});
