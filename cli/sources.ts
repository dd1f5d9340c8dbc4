import { existsSync } from "node:fs";
import { parseEnv } from "node:util";
import { quote } from "../engine/util/text.ts";
import { readRequiredFile } from "../hosting/required-file.ts";
import { isSlipOf } from "../site/data/nearest.ts";
import { FileFault } from "../site/errors/fault.ts";
import { type OnFault, tolerate } from "../site/errors/tolerate.ts";
import type { Flags } from "./flags.ts";
import { SETTING_NAMES, type SettingName, spellings } from "./table.ts";

/** A setting's unparsed text, and where it came from, for error messages. */
export interface RawValue {
  text: string;
  origin: string;
}

/** One place that settings come from. An empty value is no value. */
export interface SettingSource {
  setting(name: SettingName): RawValue | undefined;
  variable(key: string): RawValue | undefined;
}

function given(text: string | undefined, origin: string): RawValue | undefined {
  return text?.trim() ? { text: text.trim(), origin } : undefined;
}

/** For `cacheTime`: `DYNSERVE_CACHE_TIME`, `DYNSERVE_CACHETIME` and `cacheTime`. */
function keysOf(name: SettingName): string[] {
  const words = spellings(name);
  const prefixed = words.flatMap((word) => [word.replace(/[A-Z]/g, "_$&"), word]);
  return [...prefixed.map((word) => `DYNSERVE_${word.toUpperCase()}`), ...words];
}

function fromVariables(variable: SettingSource["variable"]): SettingSource {
  return { variable, setting: (name) => keysOf(name).map(variable).find(Boolean) };
}

export function flagSource(flags: Flags): SettingSource {
  return { setting: (name) => given(flags.get(name), `--${name}`), variable: () => undefined };
}

/** A process variable, if it may be read without a prompt. */
export function permittedVariable(variable: string): string | undefined {
  const { state } = Deno.permissions.querySync({ name: "env", variable });
  return state === "granted" ? Deno.env.get(variable) : undefined;
}

export function processSource(read: (key: string) => string | undefined): SettingSource {
  return fromVariables((key) => given(read(key), `Process variable ${key}`));
}

/**
 * The keys of a `.env` file, in any letter case. A missing file has none. A key that is nearly a
 * setting is added to `warnings`; any other may belong to some other program.
 */
export function fileSource(path: string, warnings: string[], onFault?: OnFault): SettingSource {
  // A folder of that name is usually a Python virtual environment.
  const text = existsSync(path) && !Deno.statSync(path).isDirectory ? readRequiredFile(path) : "";
  const entries = new Map<string, RawValue | undefined>();
  const ours = new Set(SETTING_NAMES.flatMap(keysOf).map((key) => key.toLowerCase()));
  for (const { statement, line } of statements(text)) {
    const [key, value] = Object.entries(parseEnv(statement)).at(0) ?? [];
    const [, word, after] = /^(?:export\s+|set\s+)?(\w*)\s*(.*)/is.exec(statement)!;
    // parseEnv passes over what it cannot read, which would leave a setting silently unset.
    tolerate(onFault, () => {
      if (ours.has(word.toLowerCase())) {
        if (key !== word) throw new FileFault(path, `write this setting as ${word}=VALUE`, line);
        if (/^=\s*(?:[“”‘’„]|(["'`])(?!.*\1\s*(?:#.*)?$))/s.test(after)) {
          throw new FileFault(path, `${word} needs a pair of straight quotes, or none`, line);
        }
      }
      const meant = key && !ours.has(key.toLowerCase()) && settingLike(key);
      if (meant) {
        const cause = `${quote(key)} is no setting, and is ignored; did you mean ${quote(meant)}?`;
        warnings.push(new FileFault(path, cause, line).message);
      }
      if (key) entries.set(key.toLowerCase(), given(value, `${path}:${line}: ${key}`));
    });
  }
  return fromVariables((key) => entries.get(key.toLowerCase()));
}

function settingLike(key: string): string | undefined {
  const word = key.replace(/^dynserve_?/i, "");
  // Short words are near each other by chance, as `PORT` and `root` are.
  const names = SETTING_NAMES.flatMap((name) => spellings(name).toReversed());
  return word.length > 4 ? names.find((name) => isSlipOf(word, name)) : undefined;
}

/** Splits a file into lines, keeping a quoted value that spans several in one piece. */
function* statements(text: string): Generator<{ statement: string; line: number }> {
  const pattern = /[^\n=#]*=[ \t]*(["'`])(?:(?!\1)[^])*\1[^\S\n]*(?:#.*)?(?:\n|$)|[^\n]*\n?/gy;
  let line = 1;
  for (const [piece] of text.replace(/\r\n?/g, "\n").matchAll(pattern)) {
    yield { statement: piece.trim().replace(/^(\w+)\s*=\s*/, "$1="), line };
    line += piece.split("\n").length - 1;
  }
}
