import { AbortController } from "../runtime/globals.ts";
import type { Clock, Tickable } from "../transport/clock.ts";
import type {
  CommandTable,
  LineEnd,
  LineLimits,
  LineServerOptions,
  LineSession,
} from "./options.ts";
import { type LineEvent, LineParser, TIMING_MARK_REQUEST, TOO_LONG } from "./parser.ts";
import { type LineCall, parseCall, printable } from "./text.ts";
import type { LineTransport } from "./transports.ts";

/** What the sessions of one server share. */
export interface LineServerContext<User> {
  readonly hooks: LineServerOptions<User>;
  readonly commands: CommandTable<User>;
  readonly limits: LineLimits;
  readonly clock: Clock;
  /** Those that were let in and have not ended. */
  readonly sessions: Set<LineSession<User>>;
  /** Never throws. */
  report(error: unknown, session?: LineSession<User>): void;
}

export type SessionIdentity = Pick<LineSession, "id" | "address" | "transport" | "certificate">;

/** Any web page can make a browser post to a raw port, with commands in the body. */
const HTTP_REQUEST = /^[A-Z]+ \/\S* HTTP\/1\.[01]$/;

/**
 * Runs one session: its hooks and its lines in order, its limits, and its end.
 *
 *     connecting --onConnect admits--> idle <--> busy with a command;  any state --end--> ended
 *
 * One line is handled at a time. The first reason to end is the one that is kept, and nothing is
 * sent or started after it. `onDisconnect` runs once for an admitted session, after its last
 * command.
 */
export class SessionRunner<User> implements Tickable {
  readonly #session: LineSession<User>;
  readonly #context: LineServerContext<User>;
  readonly #transport: LineTransport;
  readonly #aborter = new AbortController();
  #reason: LineEnd | undefined;
  #busy = false;
  #stopping = false;
  #first = true;
  #activeAt: number;

  constructor(
    context: LineServerContext<User>,
    transport: LineTransport,
    identity: SessionIdentity,
  ) {
    this.#context = context;
    this.#transport = transport;
    this.#activeAt = context.clock.now;
    this.#session = {
      ...identity,
      signal: this.#aborter.signal,
      user: undefined,
      send: (line) => this.#write(printable(String(line)), true),
      write: (text) => this.#write(String(text), false),
      close: () => this.end("closed"),
    };
  }

  /** Resolves when the last hook has finished, and never rejects. */
  async run(): Promise<void> {
    const { hooks, clock, sessions, report } = this.#context, session = this.#session;
    clock.add(this);
    let admitted = false;
    try {
      admitted = await hooks.onConnect?.(session) !== false;
      if (admitted && !this.#reason) {
        sessions.add(session);
        await this.#read();
      }
    } catch (error) {
      report(error, session);
    }
    this.end("left");
    try {
      if (admitted) await hooks.onDisconnect?.(session, this.#reason!);
    } catch (error) {
      report(error, session);
    }
  }

  /** Ends once the running command has finished. */
  stop(): void {
    this.#stopping = true;
    if (!this.#busy) this.end("shutdown");
  }

  end(reason: LineEnd): void {
    if (this.#reason) return;
    this.#reason = reason;
    this.#context.clock.delete(this);
    this.#context.sessions.delete(this.#session);
    if (reason === "unread") this.#transport.abort();
    else this.#transport.end();
    this.#aborter.abort();
  }

  tick(): void {
    const { clock, limits } = this.#context;
    // A WebSocket does not tell of its end while messages wait behind a command.
    if (!this.#transport.open) return this.end("left");
    if (this.#busy || !clock.passed(this.#activeAt, limits.idleTimeout)) return;
    this.#session.send("Idle for too long");
    this.end("idle");
  }

  async #read(): Promise<void> {
    const parser = new LineParser(this.#context.limits.maxLine);
    for await (const bytes of this.#transport.input()) {
      for (const event of parser.feed(bytes)) {
        if (this.#reason) return;
        await this.#handle(event);
        if (this.#stopping) this.end("shutdown");
        await this.#transport.ready();
      }
      if (this.#reason) return;
    }
  }

  async #handle(event: LineEvent): Promise<void> {
    const session = this.#session, { limits, clock, report } = this.#context;
    if (event === TIMING_MARK_REQUEST) return this.#transport.answerTimingMark?.();
    const first = this.#first;
    this.#first = false;
    if (event === TOO_LONG) {
      session.send(`Line too long: the most is ${limits.maxLine} bytes`);
      // It may be an HTTP request line, made long in order to get past the check below.
      if (first) this.end("closed");
      return;
    }
    if (first && HTTP_REQUEST.test(event)) return this.end("closed");
    const call = parseCall(event);
    this.#busy = true;
    try {
      if (call) await this.#dispatch(call);
    } catch (error) {
      // A command that gives up because its session has ended has not failed.
      const { aborted, reason } = session.signal;
      if (!aborted || error !== reason) report(error, session);
      session.send("The command failed");
    }
    this.#busy = false;
    this.#activeAt = clock.now;
  }

  async #dispatch(call: LineCall): Promise<void> {
    const session = this.#session, { hooks, commands } = this.#context;
    if (await hooks.beforeCommand?.(session, call) === false || this.#reason) return;
    const command = commands.get(call.name);
    if (!command) {
      if (hooks.onUnknown) await hooks.onUnknown(session, call);
      else session.send(`Unknown command: ${call.name}`);
    } else if (command.signIn && (session.user ?? false) === false) {
      session.send("Sign in first");
    } else {
      await command.run(session, call);
      await hooks.afterCommand?.(session, call);
    }
  }

  #write(text: string, endLine: boolean): Promise<void> {
    if (this.#transport.backlog > this.#context.limits.maxQueued) this.end("unread");
    if (!this.#reason) this.#transport.write(text, endLine);
    return this.#transport.ready();
  }
}
