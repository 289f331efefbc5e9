/** `/docs`: Swagger UI over the OpenAPI description. It needs no token, and its files come from the package. */
import swaggerUi from "@fastify/swagger-ui";
import Type from "typebox";
import { media } from "../schemas/replies.js";
import type { Routes } from "../types.js";

/** The page may load from this server alone, and call no other. Swagger UI needs inline styles. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "connect-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  "img-src 'self' data:",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join("; ");

const PAGE_SCHEMA = {
  tags: ["Service"],
  security: [],
  operationId: "getDocs",
  summary: "Get this API as a web page",
  response: { 200: media("The page", { "text/html": Type.String() }) },
};

export const docsRoutes: Routes = async (app) => {
  // The plugin hides all its routes from the description, but the page itself is part of the API.
  app.addHook("onRoute", (route) => {
    if (route.url === "/docs") route.schema = PAGE_SCHEMA;
  });
  await app.register(swaggerUi, {
    routePrefix: "/docs",
    staticCSP: POLICY,
    theme: { title: "Croupier API" },
    // The base layout has no top bar, whose field would invite loading a description from elsewhere.
    uiConfig: { layout: "BaseLayout", deepLinking: true },
  });
};
