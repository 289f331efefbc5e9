/** The routes that read a partition page by page, and that release its pages. */
import Type from "typebox";
import { chooseForm, PAGES } from "../media-types.js";
import { sendStream } from "../replies/stream.js";
import { whileConnected } from "../replies/watch.js";
import { media, noContent, shuffleProblems } from "../schemas/replies.js";
import { bytes, count, exactly, PartitionParams, shuffleQuery } from "../schemas/requests.js";
import {
  CURSOR_HEADERS,
  EPOCH_HEADER,
  framedField,
  needsLength,
  STREAM_FORMS,
  streamHeaders,
} from "../schemas/streams.js";
import type { Routes } from "../types.js";

const tags = ["Reading"];

export const pageRoutes: Routes = async (app, { engine }) => {
  app.get(
    "/shuffles/:id/partitions/:partition/pages",
    {
      exposeHeadRoute: false,
      schema: {
        tags,
        operationId: "nextPages",
        summary: "Read the next pages, from a cursor",
        description: "Gives whole pages, at least one, as slotted pages unless Accept asks for rows.",
        params: PartitionParams,
        querystring: shuffleQuery({
          from: Type.Optional(count("The first page; 0 by default")),
          maxBytes: Type.Optional(count("The most bytes of pages to give; 16777216 by default")),
          waitMs: Type.Optional(count("How long to wait for a page; 0 by default")),
          ...framedField,
        }),
        response: {
          200: media("The pages", STREAM_FORMS, CURSOR_HEADERS),
          204: noContent("No page came in time, or none is left", CURSOR_HEADERS),
          ...shuffleProblems("released", "unsupported", "corrupt"),
        },
      },
    },
    async (
      { params: { id, partition }, query: { epoch, framed, ...cursor }, headers: { accept } },
      reply,
    ) => {
      const shuffle = engine.get(id, epoch);
      const form = chooseForm(accept, shuffle.kind, "pages");
      const range = await whileConnected(reply, { untilShutdown: true }, (signal) =>
        shuffle.nextPages(partition, { ...cursor, signal }),
      );
      const headers = {
        ...streamHeaders(shuffle, form.form),
        "Croupier-Next-Page": range.to,
        "Croupier-Complete": String(range.complete),
      };
      if (range.to === range.from) return reply.code(204).headers(headers).send(null);
      const options = { ...form, framed, measured: needsLength(reply.request) };
      await sendStream(reply, shuffle.readRange(partition, range, options), { headers });
    },
  );

  app.get(
    "/shuffles/:id/partitions/:partition/pages/:page",
    {
      exposeHeadRoute: false,
      schema: {
        tags,
        operationId: "readPage",
        summary: "Read one slotted page",
        description: "A published page never changes. Answers `not-found` if there is none yet.",
        params: exactly({ ...PartitionParams.properties, page: count("The page, from 0") }),
        querystring: shuffleQuery({}),
        response: {
          200: media("The page", { [PAGES]: bytes("One slotted page") }, EPOCH_HEADER),
          ...shuffleProblems("released", "corrupt"),
        },
      },
    },
    async ({ params: { id, partition, page }, query }, reply) => {
      const shuffle = engine.get(id, query.epoch);
      const reading = await shuffle.readPage(partition, page);
      await sendStream(reply, reading, { headers: streamHeaders(shuffle, "pages") });
    },
  );

  app.delete(
    "/shuffles/:id/partitions/:partition/pages",
    {
      schema: {
        tags,
        operationId: "releasePages",
        summary: "Free pages that were consumed",
        description: "Any later read that needs them is `released`.",
        params: PartitionParams,
        querystring: shuffleQuery({ before: count("Free the pages below this one") }),
        response: { 204: noContent("Freed"), ...shuffleProblems() },
      },
    },
    async ({ params, query }, reply) => {
      await engine.get(params.id, query.epoch).release(params.partition, query.before);
      return reply.code(204).send(null);
    },
  );
};
