import { Command } from "commander";
import { buildAddon } from "../../engine/native/addon.js";

export function buildCommand(): Command {
  return new Command("build")
    .description("compile the native engine now, not on first use")
    .action(() => buildAddon());
}
