/** The routes that read a partition as one stream. */
import type { FastifyReply } from "fastify";
import Type, { type Static } from "typebox";
import { CroupierError } from "../../protocol/errors.js";
import type { QueryOptions } from "../../protocol/types.js";
import { chooseForm } from "../media-types.js";
import { sendStream } from "../replies/stream.js";
import { whileConnected } from "../replies/watch.js";
import { QueryBody, queryFields, queryOptions } from "../schemas/queries.js";
import { media, shuffleProblems } from "../schemas/replies.js";
import { count, PartitionParams, shuffleQuery } from "../schemas/requests.js";
import { EPOCH_HEADER, framedField, needsLength, STREAM_FORMS, streamHeaders } from "../schemas/streams.js";
import type { Routes } from "../types.js";
import { readJson } from "../uploads/json.js";

const PATH = "/shuffles/:id/partitions/:partition";

const readFields = {
  follow: Type.Optional(Type.Boolean({ description: "Stream rows as they are published, until the seal" })),
  from: Type.Optional(count("The first page")),
  to: Type.Optional(count("The page after the last")),
  ...framedField,
};
const ReadParameters = shuffleQuery(readFields);

const ofRead = {
  tags: ["Reading"],
  params: PartitionParams,
  response: {
    200: media("The partition's rows, in no promised order without `sort`", STREAM_FORMS, EPOCH_HEADER),
    ...shuffleProblems("not-sealed", "released", "unsupported", "corrupt"),
  },
};

function cannotFollow(): CroupierError {
  return new CroupierError(
    "invalid-request",
    "follow=true on an open shuffle needs HTTP/1.1, since over HTTP/1.0 a reply that is cut off would look whole. " +
      'Behind nginx, set "proxy_http_version 1.1". Or poll /pages, as the clients do.',
  );
}

export const partitionRoutes: Routes = async (app, { engine }) => {
  async function read(
    reply: FastifyReply,
    { id, partition }: Static<typeof PartitionParams>,
    { epoch, follow, from, to, framed }: Static<typeof ReadParameters>,
    query: QueryOptions,
  ): Promise<void> {
    const shuffle = engine.get(id, epoch);
    const form = chooseForm(reply.request.headers.accept, shuffle.kind, "rows");
    const waits = follow === true && shuffle.status().state === "open";
    const measured = needsLength(reply.request);
    if (waits && measured) throw cannotFollow();
    await whileConnected(reply, { untilShutdown: waits }, (signal) =>
      sendStream(
        reply,
        shuffle.read(partition, { follow, from, to, framed, measured, ...query, ...form, signal }),
        {
          headers: streamHeaders(shuffle, form.form),
          headersFirst: waits,
          signal,
        },
      ),
    );
  }

  app.get(
    PATH,
    {
      exposeHeadRoute: false,
      schema: {
        ...ofRead,
        operationId: "readPartition",
        summary: "Read a partition as one stream",
        description:
          "Needs a sealed shuffle, or `follow`. Gives the shuffle's own format unless Accept asks for " +
          "pages. A stream that cannot be finished is cut off at the connection, never ended cleanly. " +
          "`columns`, `where`, `sort` and `latest` need a sealed shuffle.",
        querystring: shuffleQuery({ ...readFields, ...queryFields }),
      },
    },
    async ({ params, query }, reply) => read(reply, params, query, queryOptions(query)),
  );

  app.post(
    PATH,
    {
      preValidation: readJson,
      schema: {
        ...ofRead,
        operationId: "queryPartition",
        summary: "Read a partition with a query that is too long for a URL",
        description: "The same as the GET, with the query in the body. It changes nothing.",
        querystring: ReadParameters,
        body: QueryBody,
      },
    },
    ({ params, query, body }, reply) => read(reply, params, query, body),
  );
};
