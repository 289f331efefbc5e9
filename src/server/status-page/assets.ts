/** The status page's files, which need no token. The build puts them in dist/, from src/status-page/. */
import { readdir, readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { FastifyReply } from "fastify";
import Type from "typebox";
import { quote } from "../../common/wording.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Routes } from "../types.js";

/** This resolves to dist/status-page whether the module runs from src/ or from dist/. */
const FOLDER = fileURLToPath(new URL("../../../dist/status-page", import.meta.url));

const MEDIA_TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

/**
 * The content security policy forbids other origins, inline code, framing, and scripts that turn strings into
 * HTML.
 */
const POLICY = [
  "default-src 'none'",
  ...["script-src", "style-src", "img-src", "connect-src"].map((kind) => `${kind} 'self'`),
  ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((kind) => `${kind} 'none'`),
  "require-trusted-types-for 'script'",
].join("; ");

const HEADERS = {
  "content-security-policy": POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  // After an upgrade, a page from the cache would not match its server.
  "cache-control": "no-cache",
};

/**
 * Maps each file's name to its path. A name from a request is only looked up in this map, never joined to a
 * path.
 */
async function listAssets(): Promise<Map<string, string>> {
  const { resolve } = createRequire(import.meta.url);
  const names = await readdir(FOLDER).catch(() => []);
  return new Map([
    ...names
      .filter((name) => extname(name) in MEDIA_TYPES)
      .map((name) => [name, join(FOLDER, name)] as const),
    ["uplot.js", resolve("uplot/dist/uPlot.iife.min.js")],
    ["uplot.css", resolve("uplot/dist/uPlot.min.css")],
  ]);
}

async function sendAsset(name: string, reply: FastifyReply): Promise<FastifyReply> {
  const assets = await listAssets();
  const path = assets.get(name);
  if (path === undefined) {
    const remedy = assets.has("index.html") ? "The page is at /." : "Build it with `npm run build`.";
    throw new CroupierError("not-found", `The status page has no file ${quote(name)}. ${remedy}`);
  }
  const content = await readFile(path);
  return reply.headers({ ...HEADERS, "content-type": MEDIA_TYPES[extname(name)] }).send(content);
}

export const statusPageRoutes: Routes = async (app) => {
  app.get("/", { schema: { hide: true } }, (_request, reply) => sendAsset("index.html", reply));
  app.get(
    "/status/assets/:name",
    { schema: { hide: true, params: Type.Object({ name: Type.String() }) } },
    ({ params }, reply) => sendAsset(params.name, reply),
  );
};
