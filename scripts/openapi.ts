// Writes openapi.yaml from the route schemas. With --check it only says whether the file is current.
import { readFileSync, writeFileSync } from "node:fs";
import { startServer } from "../src/server/index.js";

const path = new URL("../openapi.yaml", import.meta.url);
const server = await startServer({ port: 0, memoryBytes: 2 ** 26, threads: 1, diskBytes: 0 });
const served = await fetch(`${server.url}/openapi.yaml`).then((reply) => reply.text());
await server.close();

if (!process.argv.includes("--check")) {
  writeFileSync(path, served);
} else if (readFileSync(path, "utf8") !== served) {
  console.error("openapi.yaml is behind the route schemas. Run: npm run openapi");
  process.exitCode = 1;
}
