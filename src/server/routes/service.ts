/** The routes that need no token: health, and the service's description of itself. */
import Type from "typebox";
import { media, oneOf } from "../schemas/replies.js";
import type { Routes } from "../types.js";

const open = { tags: ["Service"], security: [] };
const Healthy = Type.Object(
  { status: oneOf(["ok"], "Always `ok`") },
  { description: "It is", examples: [{ status: "ok" }] },
);

export const serviceRoutes: Routes = async (app) => {
  const probes = [
    { path: "/healthz", operationId: "getHealth", summary: "Check that the process is alive" },
    { path: "/readyz", operationId: "getReadiness", summary: "Check that the server takes requests" },
  ];
  // These can always answer 200: the server listens only after recovery, and stops listening when it starts
  // to close.
  for (const { path, ...names } of probes) {
    app.get(path, { schema: { ...open, ...names, response: { 200: Healthy } } }, () => ({
      status: "ok" as const,
    }));
  }

  app.get(
    "/openapi.yaml",
    {
      schema: {
        ...open,
        operationId: "getOpenApi",
        summary: "Get this API as OpenAPI",
        response: {
          200: media("The description", { "application/yaml": Type.Unsafe<string>({ type: "object" }) }),
        },
      },
    },
    (_request, reply) => reply.type("application/yaml; charset=utf-8").send(app.swagger({ yaml: true })),
  );
};
