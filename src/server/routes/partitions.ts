/** The routes that read a partition, or a range of them, as one stream. */
import type { FastifyReply } from "fastify";
import Type, { type Static } from "typebox";
import { CroupierError } from "../../protocol/errors.js";
import type { Partitions, QueryOptions } from "../../protocol/types.js";
import { chooseForm } from "../media-types.js";
import { sendStream } from "../replies/stream.js";
import { whileConnected } from "../replies/watch.js";
import { QueryBody, queryFields, queryOptions } from "../schemas/queries.js";
import { media, shuffleProblems } from "../schemas/replies.js";
import { count, PartitionParams, RangeParams, shuffleQuery } from "../schemas/requests.js";
import { EPOCH_HEADER, framedField, needsLength, STREAM_FORMS, streamHeaders } from "../schemas/streams.js";
import type { Routes } from "../types.js";
import { readJson } from "../uploads/json.js";

const PATH = "/shuffles/:id/partitions/:partition";
const RANGE_PATH = "/shuffles/:id/partitions/:first-:last";

const readFields = {
  follow: Type.Optional(Type.Boolean({ description: "Stream rows as they are published, until the seal" })),
  from: Type.Optional(count("The first page")),
  to: Type.Optional(count("The page after the last")),
  ...framedField,
};
const ReadParameters = shuffleQuery(readFields);

const rangeFields = {
  from: Type.Optional(count("The first page of the first partition")),
  to: Type.Optional(count("The page of the last partition to stop before")),
  ...framedField,
};

const ofRead = {
  tags: ["Reading"],
  params: PartitionParams,
  response: {
    200: media("The partition's rows, in no promised order without `sort`", STREAM_FORMS, EPOCH_HEADER),
    ...shuffleProblems("not-sealed", "released", "unsupported", "corrupt"),
  },
};

const ofRange = {
  ...ofRead,
  params: RangeParams,
  response: {
    ...ofRead.response,
    200: media("The rows of one partition after another", STREAM_FORMS, EPOCH_HEADER),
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
    id: string,
    partitions: Partitions,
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
        shuffle.read(partitions, {
          follow,
          from,
          to,
          framed,
          measured,
          divisible: true,
          ...query,
          ...form,
          signal,
        }),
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
    async ({ params, query }, reply) => read(reply, params.id, params.partition, query, queryOptions(query)),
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
    ({ params, query, body }, reply) => read(reply, params.id, params.partition, query, body),
  );

  app.get(
    RANGE_PATH,
    {
      exposeHeadRoute: false,
      schema: {
        ...ofRange,
        operationId: "readPartitions",
        summary: "Read a range of partitions as one stream",
        description:
          "Needs a sealed shuffle. A query applies to each partition. No record batch or page has rows of " +
          "two partitions, and `framed` shows where each partition starts.",
        querystring: shuffleQuery({ ...rangeFields, ...queryFields }),
      },
    },
    async ({ params: { id, ...range }, query }, reply) => read(reply, id, range, query, queryOptions(query)),
  );

  app.post(
    RANGE_PATH,
    {
      preValidation: readJson,
      schema: {
        ...ofRange,
        operationId: "queryPartitions",
        summary: "Read a range of partitions with a query that is too long for a URL",
        description: "The same as the GET, with the query in the body. It changes nothing.",
        querystring: shuffleQuery(rangeFields),
        body: QueryBody,
      },
    },
    ({ params: { id, ...range }, query, body }, reply) => read(reply, id, range, query, body),
  );
};
