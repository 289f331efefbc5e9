import type { FastifyPluginAsyncTypebox } from "@fastify/type-provider-typebox";
import { prometheusContentType } from "prom-client";
import Type from "typebox";
import { media, problems } from "../schemas/replies.js";

export const metricsRoute: FastifyPluginAsyncTypebox<{ render(): Promise<string> }> = async (
  app,
  options,
) => {
  app.get(
    "/metrics",
    {
      schema: {
        tags: ["Service"],
        operationId: "getMetrics",
        summary: "Get the metrics",
        response: {
          200: media("In Prometheus's text format", { "text/plain": Type.String() }),
          ...problems(),
        },
      },
    },
    async (_request, reply) => reply.type(prometheusContentType).send(await options.render()),
  );
};
