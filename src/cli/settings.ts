/** Settings that come from a flag, or else from its environment variable. */
import { type Command, Option } from "commander";
import { messageOf } from "../common/errors.js";
import { CroupierError } from "../protocol/errors.js";
import type { Reader } from "./values.js";

export interface Setting<Value> {
  /** As commander writes it: `--data-dir <folder>`. One with no value is a switch. */
  readonly flag: string;
  readonly help: string;
  readonly read: Reader<Value>;
  /** Given several times, its values are joined with commas. */
  readonly repeats?: boolean;
}

type Settings = Record<string, Setting<unknown>>;
export type Values<Table extends Settings> = { [Name in keyof Table]?: ReturnType<Table[Name]["read"]> };

export const usageError = (detail: string) => new CroupierError("invalid-request", detail);

function variableOf({ flag }: Setting<unknown>): string {
  return `CROUPIER_${new Option(flag).name().replaceAll("-", "_").toUpperCase()}`;
}

/** Whether one letter added, dropped or changed, or two swapped, turns one name into the other. */
function isSlipOf(typed: string, name: string): boolean {
  const at = [...name, ""].findIndex((letter, index) => letter !== typed.charAt(index));
  if (at < 0) return false;
  const [mine, theirs] = [typed.slice(at), name.slice(at)];
  const swapped = mine.charAt(1) + mine.charAt(0) + mine.slice(2);
  return [mine.slice(1), swapped].includes(theirs) || [mine, mine.slice(1)].includes(theirs.slice(1));
}

/**
 * Refuses a variable whose name is one typo away from a setting. Other CROUPIER_ variables may belong to
 * other programs.
 */
function refuseSlips(settings: Settings, env: NodeJS.ProcessEnv): void {
  const known = Object.values(settings).map(variableOf);
  for (const typed of Object.keys(env)) {
    const meant = known.includes(typed) ? undefined : known.find((name) => isSlipOf(typed, name));
    if (meant) throw usageError(`${typed} is not a setting. Did you mean ${meant}?`);
  }
}

export function addSettings(command: Command, settings: Settings): Command {
  for (const { flag, help, repeats } of Object.values(settings)) {
    const option = new Option(flag, help);
    if (repeats) option.argParser((value, earlier?: string) => (earlier ? `${earlier},${value}` : value));
    command.addOption(option);
  }
  return command;
}

export function readSettings<Table extends Settings>(
  command: Command,
  settings: Table,
  env: NodeJS.ProcessEnv,
): Values<Table> {
  refuseSlips(settings, env);
  const values: Record<string, unknown> = {};
  for (const [name, setting] of Object.entries(settings)) {
    const option = new Option(setting.flag);
    const flagged = command.getOptionValue(option.attributeName());
    const origin = flagged === undefined ? variableOf(setting) : `--${option.name()}`;
    const given = flagged ?? env[origin];
    // Kubernetes sets CROUPIER_PORT=tcp://... in every pod beside a service named croupier.
    if (given === undefined || (origin === "CROUPIER_PORT" && given.startsWith("tcp://"))) continue;
    if (given === "") throw usageError(`${origin} is empty. Give it a value, or leave it out.`);
    if (flagged !== undefined && /^--[a-z-]+$/.test(given)) {
      throw usageError(`${origin} has no value: ${given} follows it.`);
    }
    try {
      values[name] = setting.read(String(given));
    } catch (error) {
      throw usageError(`${origin} ${messageOf(error)}.`);
    }
  }
  return values as Values<Table>;
}
