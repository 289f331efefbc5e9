/** Runs a function of a benchmark in a process of its own, which answers calls until it is closed. */
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

type Calls = Record<string, (...args: never[]) => unknown>;

export interface Child<Api extends Calls> {
  call<Name extends keyof Api>(
    name: Name,
    ...args: Parameters<Api[Name]>
  ): Promise<Awaited<ReturnType<Api[Name]>>>;
  close(): Promise<void>;
}

/** `module` must call `answer`. One call at a time. */
export function startChild<Api extends Calls>(module: URL): Child<Api> {
  const child = fork(fileURLToPath(module), { execArgv: ["--import", "tsx"] });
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
