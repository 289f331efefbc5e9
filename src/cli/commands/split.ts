import type { Command } from "commander";
import { dataCommand, option, run } from "../run.js";
import { addSpecFlags } from "../spec-flags.js";
import { integer, path, sizeFrom } from "../values.js";

export function splitCommand(): Command {
  const command = dataCommand(
    "split",
    "turn Arrow or tuple files into one file a partition, with no server",
    [
      "croupier split flights.arrow --partitions 8 --key distance -o parts/",
      "make-tuples | croupier split -p 1024 --tuple-bytes 16 --memory 1GiB -o parts/",
    ],
  )
    .argument("[files...]", "Arrow streams or files, or tuples, of any size; - or none for standard input")
    .addOption(option("-o, --output <folder>", "the folder for the parts", path).makeOptionMandatory())
    .option("--force", "replace the parts that the folder already has");
  return addSpecFlags(command)
    .addOption(option("--memory <size>", "the pool; by default a quarter of RAM", sizeFrom("1MiB")))
    .addOption(option("--threads <n>", "native workers; by default the CPUs that it may use", integer(1)))
    .addOption(option("--temp-dir <folder>", "where to spill; by default the output folder", path))
    .action((paths, flags) => run(flags, async () => (await import("../splitting.js")).split(paths, flags)));
}
