import { StartFault } from "../hosting/fault.ts";
import { SETTING_NAMES, type SettingName, SETTINGS, spellings } from "./table.ts";
import { BOOLEAN_WORD, suggestion } from "./values.ts";

/** The text given for each setting that has a flag. */
export type Flags = Map<SettingName, string>;

interface CommandLine {
  flags: Flags;
  /** The subcommand and its arguments: whatever is neither a flag nor a flag's value. */
  words: string[];
  /** Set by `--help` or `--version`, which print something instead of running the server. */
  info?: "help" | "version";
}

const INFO_FLAGS = new Map<string, CommandLine["info"]>([
  ["--help", "help"],
  ["-h", "help"],
  ["--version", "version"],
  ["-V", "version"],
]);

/** Sorts arguments into flags and words. Values stay text until their setting is read. */
export function parseCommandLine(args: readonly string[]): CommandLine {
  const line: CommandLine = { flags: new Map(), words: [] };
  const rest = [...args];
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    // Task runners such as `npm run` pass their `--` separator on to the program.
    if (arg === "--") continue;
    if (INFO_FLAGS.has(arg)) return { ...line, info: INFO_FLAGS.get(arg) };
    if (!arg.startsWith("-")) {
      line.words.push(arg);
      continue;
    }
    const [flag] = arg.split("=", 1);
    const name = settingOf(flag);
    const value = flag === arg ? takeValue(flag, name, rest) : arg.slice(flag.length + 1);
    const earlier = SETTINGS[name].type.repeats && line.flags.get(name);
    line.flags.set(name, earlier ? `${earlier};${value}` : value);
  }
  return line;
}

function settingOf(flag: string): SettingName {
  const found = SETTING_NAMES.find((name) => flagsOf(name).includes(flag));
  if (found) return found;
  const known = [...SETTING_NAMES.flatMap(spellings), "help", "version"];
  const hint = suggestion(flag.replace(/^-+/, ""), known, "--") || "; --help lists the flags";
  throw new StartFault(`Unknown flag ${flag}${hint}`);
}

/** Every flag for a setting, the short one first. */
export function flagsOf(name: SettingName): string[] {
  const { short } = SETTINGS[name];
  return [...short ? [`-${short}`] : [], ...spellings(name).map((word) => `--${word}`)];
}

function takeValue(flag: string, name: SettingName, rest: string[]): string {
  const { placeholder } = SETTINGS[name].type;
  const next = rest.at(0);
  if (next !== undefined && (placeholder ? !/^-\D/.test(next) : BOOLEAN_WORD.test(next))) {
    rest.shift();
    return next;
  }
  if (placeholder) throw new StartFault(`${flag} needs a value: ${flag}=${placeholder}`);
  return "on";
}
