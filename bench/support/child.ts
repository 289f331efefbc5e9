/** Runs a function of a benchmark in a process of its own, which answers calls until it is closed. */
import { fork } from "node:child_process";
import { once } from "node:events";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

type Calls = Record<string, (...args: never[]) => unknown>;

export interface Child<Api extends Calls> {
  call<Name extends keyof Api>(
    name: Name,
    ...args: Parameters<Api[Name]>
  ): Promise<Awaited<ReturnType<Api[Name]>>>;
  close(): Promise<void>;
}

/** Compiles a module ahead, since a loader for TypeScript would add 60 MiB to the memory that is measured. */
function compiled(module: URL): string {
  const source = fileURLToPath(module);
  const outfile = fileURLToPath(new URL(`../../build/bench/${basename(source, ".ts")}.js`, import.meta.url));
  const options = { bundle: true, platform: "node", format: "esm", packages: "external" } as const;
  buildSync({ ...options, entryPoints: [source], external: ["#built/*"], outfile });
  return outfile;
}

/** `module` must call `answer`. One call at a time. */
export function startChild<Api extends Calls>(module: URL): Child<Api> {
  const child = fork(compiled(module), { execArgv: ["--expose-gc"] });
  const exited = once(child, "exit");
  return {
    async call(name, ...args) {
      child.send({ name, args });
      const died = exited.then(() => Promise.reject(new Error(`${module} has ended`)));
      const [reply] = await Promise.race([once(child, "message"), died]);
      return reply.result;
    },
    async close() {
      child.disconnect();
      await exited;
    },
  };
}

export function answer(calls: Calls): void {
  process.on("message", async ({ name, args }: { name: string; args: never[] }) =>
    process.send?.({ result: await calls[name]?.(...args) }),
  );
  process.on("disconnect", () => process.exit());
}
