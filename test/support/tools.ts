/** Programs that some tests need, and that a machine may lack. */
import { existsSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";

/** Looks beside the tests' Python, where pip puts commands, and then on the PATH. */
function findTool(name: string): string | undefined {
  const { CROUPIER_TEST_PYTHON: python, PATH = "" } = process.env;
  const folders = [...(python ? [dirname(python)] : []), ...PATH.split(delimiter)];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** A program's path, and the options that make a test skip visibly without it. */
export function tool(name: string): { path: string; needed: { skip: string | false } } {
  const path = findTool(name);
  return { path: path ?? name, needed: { skip: path === undefined && `${name} is not installed` } };
}
