/** What the commands that move data share: their options, their results and their exit codes. */
import { constants } from "node:os";
import { Command, InvalidArgumentError, Option } from "commander";
import { CroupierError } from "../errors.js";
import { messageOf } from "../server/text.js";
import { printable } from "./format.js";
import type { Reader } from "./values.js";

const EXIT = { failed: 1, lost: 3 } as const;

export interface Result {
  readonly json: unknown;
  readonly text: string;
  /** Standard output carries data, so the result goes to standard error. */
  readonly aside?: boolean;
}

class Interrupted extends Error {
  readonly signal: NodeJS.Signals;

  constructor(signal: NodeJS.Signals) {
    super(`Stopped by ${signal}.`);
    this.signal = signal;
  }
}

/** A reader as commander takes it. */
export function parser<Value>(read: Reader<Value>): (text: string) => Value {
  return (text) => {
    try {
      return read(text);
    } catch (error) {
      throw new InvalidArgumentError(`It ${messageOf(error)}.`);
    }
  };
}

export function option<Value>(flags: string, help: string, read: Reader<Value>): Option {
  return new Option(flags, help).argParser(parser(read));
}

/** One whose lists are joined when it is given several times. */
export function listOption<Item>(flags: string, help: string, read: Reader<Item[]>): Option {
  return new Option(flags, help).argParser((text, earlier: Item[] = []) => [
    ...earlier,
    ...parser(read)(text),
  ]);
}

export function dataCommand(name: string, description: string, examples: readonly string[]): Command {
  return new Command(name)
    .description(description)
    .option("--json", "print the result, or the error, as JSON")
    .addHelpText("after", `\nExamples:\n${examples.map((line) => `  ${line}`).join("\n")}`);
}

/** Aborts on the first signal, so that the command can clean up. The second ends it at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.once(signal, () => controller.abort(new Interrupted(signal)));
  }
  return controller.signal;
}

/** The same failure, with what it happened to in front. */
export function within(subject: string, error: unknown): unknown {
  const aboutData = ["invalid-batch", "schema-mismatch", "too-large", "unsupported"];
  if (!(error instanceof CroupierError) || !aboutData.includes(error.code)) return error;
  return new CroupierError(error.code, `${subject}: ${error.message}`, { cause: error });
}

function fail(error: unknown, asJson: boolean): number {
  const { code = "interrupted", syscall } = error as NodeJS.ErrnoException;
  if (code === "EPIPE") return 128 + constants.signals.SIGPIPE;
  if (!(error instanceof CroupierError || error instanceof Interrupted || syscall)) throw error;
  const detail = messageOf(error);
  console.error(asJson ? JSON.stringify({ code, detail }) : `error: ${printable(detail)}`);
  // A shell leaves a loop only if its command died of the signal.
  if (error instanceof Interrupted) process.kill(process.pid, error.signal);
  return code === "lost" ? EXIT.lost : EXIT.failed;
}

/** Runs a command, prints what came of it and sets the exit code. */
export async function run({ json }: { json?: boolean }, task: () => Promise<Result>): Promise<void> {
  // A write to a closed pipe reports its own failure.
  process.stdout.on("error", () => {});
  try {
    const result = await task();
    const text = json ? JSON.stringify(result.json) : result.text;
    if (text !== "") (result.aside ? console.error : console.log)(text);
  } catch (error) {
    process.exitCode = fail(error, json === true);
  }
}
