import { dirname, resolve } from "node:path";
import { quote } from "../../../engine/util/text.ts";
import type { SiteOptions } from "../../core/options.ts";
import type { JsonNode } from "../../data/json.ts";

/** What a `*.term.json` file says. */
export interface TerminalConfig {
  readonly command: readonly string[];
  readonly cwd: string;
  /** The command's whole environment, but for `REMOTE_USER`. */
  readonly env: Readonly<Record<string, string>>;
  readonly title: string;
  /** Lines kept above the screen. */
  readonly scrollback: number;
  /** Sessions that one user may have. */
  readonly maxSessions: number;
  /** How long a session outlives its last tab. */
  readonly idleSeconds: number;
}

const FIELDS = ["command", "cwd", "env", "title", "scrollback", "maxSessions", "idleSeconds"];
const DEFAULT_ENV = {
  PATH: "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
  LANG: "C.UTF-8",
  TERM: "xterm-256color",
  COLORTERM: "truecolor",
};
/** A timer cannot wait much longer. */
const MAX_IDLE_SECONDS = 21 * 24 * 3600;

/** Throws a `FileFault` for what cannot work, and logs what is merely ignored. */
export function readTerminalConfig(file: JsonNode, { root, log }: SiteOptions): TerminalConfig {
  for (const warning of file.unknownFields(["$schema", ...FIELDS])) log.warn(warning);
  const command = readCommand(file.required("command")), folder = file.field("cwd");
  // Not the file's own folder, where whatever the user writes would be published.
  const cwd = folder ? resolve(dirname(file.file), readWord(folder)) : root;
  const env = file.field("env")?.entries().map(readVariable) ?? [];
  return {
    command,
    cwd,
    env: { ...DEFAULT_ENV, HOME: cwd, ...Object.fromEntries(env) },
    title: file.field("title")?.string() ?? "Terminal",
    scrollback: file.field("scrollback")?.integer(0, 100_000) ?? 2000,
    maxSessions: file.field("maxSessions")?.integer(1) ?? 8,
    idleSeconds: file.field("idleSeconds")?.integer(0, MAX_IDLE_SECONDS) ?? 3600,
  };
}

function readCommand(node: JsonNode): string[] {
  if (node.type !== "array") throw node.expected('a list such as ["bash", "-l"]');
  const command = node.items().map(readWord);
  if (!command[0]) throw node.fault('"command" must start with the name of a program');
  return command;
}

function readVariable([name, node]: [string, JsonNode]): [string, string] {
  if (!/^[^=\0]+$/.test(name)) throw node.fault(`${quote(name)} cannot name a variable`);
  return [name, readWord(node)];
}

function readWord(node: JsonNode): string {
  if (node.string().includes("\0")) throw node.expected("text without a null character");
  return node.string();
}
