/** The routes that need no token: health, and the service's description of itself. */
import Type from "typebox";
import { renderDocs } from "../docs-page.js";
import type { Description } from "../plugins/openapi.js";
import { media, oneOf } from "../schemas/replies.js";
import type { Routes } from "../types.js";

const open = { tags: ["Service"], security: [] };
const Healthy = Type.Object({ status: oneOf(["ok"], "Always `ok`") }, { description: "It is" });

export const serviceRoutes: Routes = async (app) => {
  const probes = [
    { path: "/healthz", operationId: "getHealth", summary: "Check that the process is alive" },
    { path: "/readyz", operationId: "getReadiness", summary: "Check that the server takes requests" },
  ];
  // The server listens only once the engine has recovered its data, and stops as soon as it starts to close.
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

  let docs: string | undefined;
  app.get(
    "/docs",
    {
      schema: {
        ...open,
        operationId: "getDocs",
        summary: "Get this API as a web page",
        response: { 200: media("The page", { "text/html": Type.String() }) },
      },
    },
    (_request, reply) => {
      docs ??= renderDocs(app.swagger() as unknown as Description);
      reply
        .type("text/html; charset=utf-8")
        .header("content-security-policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:")
        .send(docs);
    },
  );
};
