import { quote } from "../engine/util/text.ts";
import { StartFault } from "../hosting/fault.ts";
import type { Flags } from "./flags.ts";
import { suggestion } from "./values.ts";

interface Command {
  /** The placeholder in `--help` for its optional argument, if it takes one. */
  argument?: string;
  help: string;
  /** `run` gives the exit status. Loaded on first use, to keep the server's start fast. */
  load(): Promise<{ run(flags: Flags, argument?: string): number | Promise<number> }>;
}

export const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ["init", {
    argument: "DIR",
    help: "Write a starter root",
    load: () => import("./commands/init.ts"),
  }],
  ["check", {
    help: "Find faults in settings, config and site files",
    load: () => import("./commands/check.ts"),
  }],
  ["routes", {
    argument: "URL",
    help: "Show which file answers which URL",
    load: () => import("./commands/routes.ts"),
  }],
  ["prefetch", {
    help: "Fetch every package now, for use without a network",
    load: () => import("./commands/prefetch.ts"),
  }],
  ["hash-password", {
    help: "Hash a password for a site's auth",
    load: () => import("./commands/hash-password.ts"),
  }],
]);

export function usageOf(name: string): string {
  const argument = COMMANDS.get(name)?.argument;
  return argument ? `${name} [${argument}]` : name;
}

/** Runs the subcommand that the first word names, and gives its exit status. */
export async function runCommand([name, ...rest]: string[], flags: Flags): Promise<number> {
  const command = COMMANDS.get(name), names = [...COMMANDS.keys()];
  if (!command) {
    if (!/^[a-z][a-z-]*$/i.test(name)) {
      throw new StartFault(`Unexpected argument ${quote(name)}; --help lists the flags`);
    }
    const hint = suggestion(name, names) || suggestion(name, ["help", "version"], "--") ||
      `; there are ${names.join(", ")}, and with none the root is served`;
    throw new StartFault(`Unknown command ${quote(name)}${hint}`);
  }
  const extra = rest.at(command.argument ? 1 : 0);
  if (extra !== undefined) {
    throw new StartFault(`Unexpected argument ${quote(extra)}; the usage is: ${usageOf(name)}`);
  }
  return await (await command.load()).run(flags, rest.at(0));
}
