import { StartFault } from "../hosting/fault.ts";
import { type Name, NAMES, ROWS, spellings } from "./table.ts";
import { BOOLEAN_WORD, suggestion } from "./values.ts";

/** The text given for each setting that has a flag. */
export type Flags = Map<Name, string>;

interface CommandLine {
  flags: Flags;
  /** What is neither a flag nor a flag's value. */
  words: string[];
  /** A question about the program, answered instead of running it. */
  asks?: "help" | "version";
}

const QUESTIONS = new Map<string, CommandLine["asks"]>([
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
    // Task runners pass their own separator on.
    if (arg === "--") continue;
    if (QUESTIONS.has(arg)) return { ...line, asks: QUESTIONS.get(arg) };
    if (!arg.startsWith("-")) {
      line.words.push(arg);
      continue;
    }
    const [flag] = arg.split("=", 1);
    const name = settingOf(flag);
    const value = flag === arg ? takeValue(flag, name, rest) : arg.slice(flag.length + 1);
    const earlier = ROWS[name].type.repeats && line.flags.get(name);
    line.flags.set(name, earlier ? `${earlier};${value}` : value);
  }
  return line;
}

function settingOf(flag: string): Name {
  const found = NAMES.find((name) => flagsOf(name).includes(flag));
  if (found) return found;
  const known = [...NAMES.flatMap(spellings), "help", "version"];
  const hint = suggestion(flag.replace(/^-+/, ""), known, "--") || "; --help lists the flags";
  throw new StartFault(`Unknown flag ${flag}${hint}`);
}

/** Every flag for a setting, the short one first. */
export function flagsOf(name: Name): string[] {
  const { short } = ROWS[name];
  return [...short ? [`-${short}`] : [], ...spellings(name).map((word) => `--${word}`)];
}

function takeValue(flag: string, name: Name, rest: string[]): string {
  const { placeholder } = ROWS[name].type;
  const next = rest.at(0);
  if (next !== undefined && (placeholder ? !/^-\D/.test(next) : BOOLEAN_WORD.test(next))) {
    rest.shift();
    return next;
  }
  if (placeholder) throw new StartFault(`${flag} needs a value: ${flag}=${placeholder}`);
  return "on";
}
