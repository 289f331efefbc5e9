/** The route that reads a partition as one stream. */
import Type from "typebox";
import { chooseForm } from "../media-types.js";
import { sendStream } from "../replies/stream.js";
import { whileConnected } from "../replies/watch.js";
import { queryFields, queryOptions } from "../schemas/queries.js";
import { media, shuffleProblems } from "../schemas/replies.js";
import { count, PartitionParams, shuffleQuery } from "../schemas/requests.js";
import { EPOCH_HEADER, STREAM_FORMS, streamHeaders } from "../schemas/streams.js";
import type { Routes } from "../types.js";

const PartitionQuery = shuffleQuery({
  follow: Type.Optional(Type.Boolean({ description: "Stream rows as they are published, until the seal" })),
  from: Type.Optional(count("The first page")),
  to: Type.Optional(count("The page after the last")),
  ...queryFields,
});

export const partitionRoutes: Routes = async (app, { engine }) => {
  app.get(
    "/shuffles/:id/partitions/:partition",
    {
      exposeHeadRoute: false,
      schema: {
        tags: ["Reading"],
        operationId: "readPartition",
        summary: "Read a partition as one stream",
        description:
          "Needs a sealed shuffle, or `follow`. Gives the shuffle's own format unless Accept asks for " +
          "pages. A stream that cannot be finished is cut off at the connection, never ended cleanly. " +
          "`columns`, `where`, `sort` and `latest` need a sealed shuffle.",
        params: PartitionParams,
        querystring: PartitionQuery,
        response: {
          200: media("The partition's rows, in no promised order without `sort`", STREAM_FORMS, EPOCH_HEADER),
          ...shuffleProblems("not-sealed", "released", "unsupported", "corrupt"),
        },
      },
    },
    async ({ params, query: { epoch, follow, from, to, ...asked }, headers }, reply) => {
      const shuffle = engine.get(params.id, epoch);
      const form = chooseForm(headers.accept, shuffle.kind, "rows");
      const waits = follow === true && shuffle.status().state === "open";
      await whileConnected(reply, { untilShutdown: waits }, (signal) =>
        sendStream(
          reply,
          shuffle.read(params.partition, { follow, from, to, ...queryOptions(asked), ...form, signal }),
          {
            headers: streamHeaders(shuffle, form.form),
            headersFirst: waits,
            signal,
          },
        ),
      );
    },
  );
};
