import type { ClientCertificate } from "../tls/client-certificate.ts";
import type { Address } from "../transport/address.ts";
import { quote } from "../util/text.ts";
import type { LineCall } from "./text.ts";

/** One user's connection, the same over every transport. */
export interface LineSession<User = unknown> {
  /** A number that no other session of its server has. */
  readonly id: number;
  /** The user's end of the connection. */
  readonly address: Address;
  /** What carries it. */
  readonly transport: "tcp" | "tls" | "ws" | "wss";
  /** Set only when the client has proved who it is. */
  readonly certificate?: ClientCertificate;
  /** Aborts when the session ends. */
  readonly signal: AbortSignal;
  /** Who has signed in. Set it to sign in, and to `undefined` to sign out. */
  user: User | undefined;
  /**
   * Sends exactly one line: control characters, line breaks too, become U+FFFD. Resolves when the
   * peer is ready for more, and does nothing once the session has ended.
   */
  send(line: string): Promise<void>;
  /** Sends text as it is, with no line end, as for a prompt or colours. */
  write(text: string): Promise<void>;
  /** Ends the session after all that was sent. Lines that wait are not run. */
  close(): void;
}

/** Deals with a line. The session's next line waits for the promise that it returns. */
export type LineHandler<User = unknown> = (session: LineSession<User>, call: LineCall) => unknown;

/** A command. With `signIn`, only a session that has a `user` may run it. */
export type LineCommand<User = unknown> =
  | LineHandler<User>
  | { signIn?: boolean; run: LineHandler<User> };

/** Why a session ended: by its peer, by `close`, by a limit, or by `shutdown`. */
export type LineEnd = "left" | "closed" | "idle" | "unread" | "shutdown";

/** What one session may cost. Sizes are in bytes and times in milliseconds. */
export interface LineLimits {
  /** Size of a line. A longer one is refused; as the first, it ends the session. Default 4096. */
  maxLine: number;
  /** Output that may wait for one peer before it is dropped. Default 1 MiB. */
  maxQueued: number;
  /** Time with no whole line sent and no command running. Default 10 minutes. */
  idleTimeout: number;
  /** Time for the TLS handshake, and that raw output may make no progress. Default 1 minute. */
  stallTimeout: number;
}

/** The commands and hooks of a line server. Each may return a promise. */
export interface LineServerOptions<User = unknown> {
  /** The commands by name, which is matched in any case. */
  commands: Record<string, LineCommand<User>>;
  /** Runs before a session's first line. `false` or a throw refuses the session. */
  onConnect?(session: LineSession<User>): unknown;
  /** Runs first for each line that is not blank. `false` or a throw skips the line. */
  beforeCommand?: LineHandler<User>;
  /** Runs after each command that has run without throwing. */
  afterCommand?: LineHandler<User>;
  /** Gets the lines that name no command. Default: answers `Unknown command`. */
  onUnknown?: LineHandler<User>;
  /** Runs once for each session that was let in, after its last command has finished. */
  onDisconnect?(session: LineSession<User>, reason: LineEnd): unknown;
  /** Runs every `tickInterval`, unless it is still running. */
  onTick?(): unknown;
  /** Milliseconds between ticks. Default 1000. */
  tickInterval?: number;
  /** Hears of what commands and hooks throw. Default: `console.error`. */
  onError?(error: unknown, session?: LineSession<User>): unknown;
  /** Limits that differ from the defaults. `Infinity` lifts one. */
  limits?: Partial<LineLimits>;
}

export function resolveLineLimits(given: Partial<LineLimits> = {}): LineLimits {
  const limits = { maxLine: 4096, maxQueued: 2 ** 20, idleTimeout: 600_000, stallTimeout: 60_000 };
  for (const name of Object.keys(limits) as (keyof LineLimits)[]) {
    const value = limits[name] = given[name] ?? limits[name];
    if (typeof value !== "number" || !(value > 0)) {
      throw new RangeError(`Cannot set the limit ${name} to ${value}: it must be more than 0`);
    }
  }
  return limits;
}

export type CommandTable<User> = Map<string, Exclude<LineCommand<User>, LineHandler<User>>>;

/** A map has no inherited names, such as `constructor`, for a user to call. */
export function commandTable<User>(given: Record<string, LineCommand<User>>): CommandTable<User> {
  const table: CommandTable<User> = new Map();
  for (const [name, value] of Object.entries(given)) {
    const command = typeof value === "function" ? { run: value } : value, key = name.toLowerCase();
    const fault = (cause: string): Error =>
      new TypeError(`Cannot add the command ${quote(name)}: ${cause}`);
    if (!/^[^\s\p{Cc}]+$/u.test(name)) throw fault("its name must be one word");
    if (table.has(key)) throw fault("another has that name in a different case");
    if (typeof command?.run !== "function") throw fault("give a function, or an object with run");
    table.set(key, command);
  }
  return table;
}
