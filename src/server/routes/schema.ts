/** The routes that set and get the schema of an Arrow shuffle. */
import { CroupierError } from "../../protocol/errors.js";
import { ARROW_STREAM } from "../media-types.js";
import { media, shuffleProblems, status } from "../schemas/replies.js";
import { ArrowPayload, bytes, ShuffleParams, shuffleQuery } from "../schemas/requests.js";
import type { Routes } from "../types.js";
import { withBatch } from "../uploads/batch.js";

const ofShuffle = { tags: ["Shuffles"], params: ShuffleParams, querystring: shuffleQuery({}) };

export const schemaRoutes: Routes = async (app, { engine }) => {
  app.put(
    "/shuffles/:id/schema",
    {
      schema: {
        ...ofShuffle,
        operationId: "setSchema",
        summary: "Fix the schema",
        description:
          "Takes an Arrow stream with no rows. Without this call, the first batch fixes the schema.",
        payload: ArrowPayload,
        response: {
          200: status("The shuffle has this schema"),
          ...shuffleProblems("invalid-batch", "sealed", "too-large", "unsupported", "schema-mismatch"),
        },
      },
    },
    async ({ params, query }, reply) => {
      const shuffle = engine.get(params.id, query.epoch);
      await withBatch(engine, shuffle.kind, reply, ([schema = new Uint8Array(), ...others]) => {
        if (others.length === 0) return shuffle.setSchema(schema);
        throw new CroupierError("invalid-batch", `The body has ${others.length + 1} files. Send one schema.`);
      });
      return shuffle.status();
    },
  );

  app.get(
    "/shuffles/:id/schema",
    {
      schema: {
        ...ofShuffle,
        operationId: "getSchema",
        summary: "Get the schema",
        description: "Answers `not-found` while there is none.",
        response: {
          200: media("The schema", { [ARROW_STREAM]: bytes("An Arrow stream with no rows") }),
          ...shuffleProblems(),
        },
      },
    },
    ({ params, query }, reply) => {
      const schema = engine.get(params.id, query.epoch).schema();
      reply.type(ARROW_STREAM).send(schema);
    },
  );
};
