import { COMMANDS, usageOf } from "./commands.ts";
import { flagsOf } from "./flags.ts";
import { GROUPS, type SettingName, SETTINGS } from "./table.ts";

export const VERSION = "0.1.0";

const INTRODUCTION = `dynserve ${VERSION}: a web server for live site folders

Usage: dynserve [COMMAND] [FLAGS]
   or: deno run --allow-read --allow-write --allow-net main.ts [COMMAND] [FLAGS]`;

const CLOSING =
  `Each setting is also a key of .env, in any letter case, and with --allow-env a process
variable: cacheTime or DYNSERVE_CACHE_TIME. A flag beats a variable, which beats .env.
A switch takes 1/0, true/false, yes/no or on/off. A SIZE is bytes, or has a unit (64KiB, 10MB).
A TIME is milliseconds, or has a unit (30s, 2m). A FILE is relative to the root.`;

/** A setting's default as a user would write it, or "" when it has none. */
export function shownDefault(name: SettingName): string {
  const { type, initial } = SETTINGS[name];
  return initial === undefined ? "" : type.show?.(initial) ?? String(initial);
}

function entry(usage: string, help: string): string {
  return `  ${usage.padEnd(32)}  ${help}`;
}

function describe(name: SettingName): string {
  const { type: { placeholder }, help } = SETTINGS[name];
  const initial = shownDefault(name);
  const usage = flagsOf(name).join(", ") + (placeholder ? `=${placeholder}` : "");
  return entry(usage, initial ? `${help} [${initial}]` : help);
}

export function helpText(): string {
  const questions = [entry("-h, --help", "Show this"), entry("-V, --version", "Show the version")];
  const groups = Object.entries(GROUPS).map(([heading, rows]) =>
    [heading, ...(Object.keys(rows) as SettingName[]).map(describe)].join("\n")
  );
  const commands = [...COMMANDS].map(([name, { help }]) => entry(usageOf(name), help));
  const first = [["Commands (with none, the root is served)", ...commands], questions];
  return [INTRODUCTION, ...first.map((lines) => lines.join("\n")), ...groups, CLOSING].join("\n\n");
}
