import type { Command } from "commander";
import { clientCommand } from "../connect.js";
import { option, parser, run } from "../run.js";
import { choice, integer } from "../values.js";

export function inspectCommand(): Command {
  return clientCommand("inspect", "check a page, and show its header and first rows", [
    "croupier inspect flights 3",
    "croupier inspect flights 3 --page 2 --rows 20",
    "croupier inspect page.bin --schema flights.arrow",
  ])
    .argument("<source>", "a shuffle, if a partition follows; else a file of pages, or - for standard input")
    .argument("[partition]", "the partition", parser(integer(0)))
    .addOption(option("--page <n>", "which page of the partition or the file; by default 0", integer(0)))
    .addOption(option("-n, --rows <n>", "how many rows to show; by default 10", integer(0)))
    .addOption(option("--server <i>", "of several servers, whose page; by default 0", integer(0)))
    .option("--schema <file>", "for a file of Arrow pages: an Arrow file with their schema")
    .addOption(option("--key-bytes <n>", "for a file of tuple pages: 4 (the default) or 8", choice("4", "8")))
    .action((source, partition, flags) =>
      run(flags, async () => (await import("../inspection.js")).inspect(source, partition, flags)),
    );
}
