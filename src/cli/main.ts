/** The `croupier` command. Each subcommand is a file in commands/. */
import { Command } from "commander";
import { CroupierError } from "../errors.js";
import { VERSION } from "../version.js";
import { buildCommand } from "./commands/build.js";
import { serveCommand } from "./commands/serve.js";

const program = new Command("croupier")
  .description("A fast shuffle service that never loses or doubles a row")
  .version(VERSION)
  .addCommand(serveCommand())
  .addCommand(buildCommand());

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CroupierError)) throw error;
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
