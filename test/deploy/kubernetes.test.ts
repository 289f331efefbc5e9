/** The manifest, as far as it can be checked with no cluster. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { parse, parseAllDocuments } from "yaml";
import { DEFAULT_PORT } from "../../src/server/limits.js";
import { VERSION } from "../../src/version.js";
import { Child, CROUPIER, scratchFolder } from "../support/command.js";
import { assertProblem } from "../support/server.js";
import { tool } from "../support/tools.js";
import { deployPath, readDeployed } from "./files.js";

const MANIFEST = "kubernetes/croupier.yaml";
const validator = tool("kubernetes-validate");
const [service, set] = parseAllDocuments(readDeployed(MANIFEST)).map((document) => document.toJS());
const [container] = set.spec.template.spec.containers;

test("the manifest fits Kubernetes's schemas, with no unknown field", validator.needed, async (context) => {
  const output = await new Child(context, [validator.path, "--strict", deployPath(MANIFEST)]).succeeds();
  assert.match(output, /passed for resource service\/croupier.*passed for resource statefulset\/croupier/s);
});

test("its names agree with each other, with the server and with Prometheus's targets", () => {
  assert.deepEqual(service.spec.selector, set.spec.template.metadata.labels);
  assert.equal(set.spec.serviceName, service.metadata.name);
  assert.equal(container.image, `croupier:${VERSION}`);
  assert.deepEqual(container.ports, [{ name: "http", containerPort: DEFAULT_PORT }]);
  assert.equal(container.volumeMounts[0].name, set.spec.volumeClaimTemplates[0].metadata.name);
  const target = (pod: number) =>
    `${set.metadata.name}-${pod}.${set.spec.serviceName}.default.svc:${DEFAULT_PORT}`;
  assert.deepEqual(
    parse(readDeployed("prometheus/prometheus.yml")).scrape_configs[0].static_configs[0].targets,
    Array.from({ length: set.spec.replicas }, (_, pod) => target(pod)),
  );
});

test("a server with its settings takes them, and answers its probes with no token", async (context) => {
  const variables: { name: string; value?: string }[] = container.env;
  const env = Object.fromEntries(variables.map(({ name, value }) => [name, value ?? "from-the-secret"]));
  assert.equal(env.CROUPIER_DATA_DIR, container.volumeMounts[0].mountPath);
  const here = { CROUPIER_PORT: "0", CROUPIER_DATA_DIR: scratchFolder(context) };
  const child = new Child(context, [...CROUPIER, "serve"], { env: { ...env, ...here } });
  const server = await child.ready();
  for (const { httpGet } of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
    await server.ok("GET", httpGet.path);
  }
  assertProblem(await server.call("GET", "/metrics"), "unauthorized");

  const { bytes } = await server.ok("GET", "/metrics", undefined, {
    authorization: "Bearer from-the-secret",
  });
  const gibOf = (name: string) => Number(new RegExp(`^${name} (.*)`, "m").exec(String(bytes))?.[1]) / 2 ** 30;
  const volume = set.spec.volumeClaimTemplates[0].spec.resources.requests.storage;
  // Ranges, since the defaults would pass a mere upper bound.
  const poolShare =
    gibOf("croupier_pool_limit_bytes") / Number.parseInt(container.resources.limits.memory, 10);
  const diskShare = gibOf("croupier_disk_limit_bytes") / Number.parseInt(volume, 10);
  assert.ok(poolShare > 0.5 && poolShare <= 0.75, `The pool is ${poolShare} of the memory`);
  assert.ok(diskShare > 0.5 && diskShare <= 0.9, `The cap is ${diskShare} of the volume`);
  assert.equal(await child.stop(), 0);
});
