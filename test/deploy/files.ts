import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/command.js";

export const deployPath = (name: string) => join(ROOT, "deploy", name);
export const readDeployed = (name: string) => readFileSync(deployPath(name), "utf8");
