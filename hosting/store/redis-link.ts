import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type { createClient } from "redis";
import { messageOf } from "../../engine/util/text.ts";
import { FORMAT, SCRIPT } from "./redis-script.ts";
import { NewerFormat } from "./store.ts";

const DIGEST = createHash("sha1").update(SCRIPT).digest("hex");
/** Silence is counted in ticks, not by the clock, so that a stall of our own is not held against Redis. */
const TICK = 250, SILENT_TICKS = 8, HEARTBEAT_TICKS = 4;

/** What is used of the package's client. */
interface Client {
  connect(): Promise<unknown>;
  destroy(): void;
  sendCommand(words: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string, channel: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
}

/** A connection, and how long it has owed an answer. */
interface Line {
  readonly client: Client;
  readonly waiting: Set<(error: Error) => void>;
  silent: number;
}

/** How a Redis is named in messages: without its user and password. */
export function placeOf({ protocol, host, pathname }: URL): string {
  return `Redis at ${protocol}//${host}${pathname}`;
}

/** A connection for commands and one for messages. When either fails or falls silent, both end. */
export class RedisLink {
  readonly #url: URL;
  readonly #commands: Line;
  readonly #messages: Line;
  readonly #watchdog: ReturnType<typeof setInterval>;
  readonly #onEnd: (cause: Error) => void;
  #cause: Error | undefined;
  #open = false;
  #ticks = 0;

  constructor(create: typeof createClient, url: URL, onEnd: (cause: Error) => void) {
    this.#url = url;
    this.#onEnd = onEnd;
    this.#commands = this.#line(create);
    this.#messages = this.#line(create);
    this.#watchdog = setInterval(() => this.#tick(), TICK);
  }

  get isOpen(): boolean {
    return this.#open;
  }

  async open(): Promise<void> {
    const lines = [this.#commands, this.#messages];
    await Promise.all(lines.map((line) => this.#ask(line, (client) => client.connect())));
    await this.run("heartbeat");
    this.#open = true;
  }

  /** Runs an operation of the script. */
  async run(...words: string[]): Promise<unknown> {
    try {
      return await this.command("EVALSHA", DIGEST, "0", ...words);
    } catch (error) {
      if (!messageOf(error).includes("NOSCRIPT")) throw error;
      return await this.command("EVAL", SCRIPT, "0", ...words);
    }
  }

  command(...words: string[]): Promise<unknown> {
    return this.#ask(this.#commands, (client) => client.sendCommand(words));
  }

  /** Starts, or without a listener stops, to hear a channel. */
  hear(channel: string, listener?: (message: string, channel: string) => void): Promise<void> {
    return this.#ask(
      this.#messages,
      (client) => listener ? client.subscribe(channel, listener) : client.unsubscribe(channel),
    ).catch((error) => this.end(error));
  }

  end(error: unknown): void {
    if (this.#cause) return;
    const cause = this.#cause = error instanceof RedisFault ? error : this.#fault(error);
    clearInterval(this.#watchdog);
    for (const { client, waiting } of [this.#commands, this.#messages]) {
      for (const reject of waiting) reject(cause);
      try {
        client.destroy();
      } catch { /* It has closed by itself. */ }
    }
    this.#onEnd(cause);
  }

  #line(create: typeof createClient): Line {
    const { protocol, hostname, port, username, password, pathname } = this.#url;
    const host = hostname.replace(/^\[|\]$/g, "");
    // Retries and deadlines are ours.
    const socket = { host, port: Number(port || 6379), reconnectStrategy: false as const };
    const client = create({
      RESP: 2,
      socket: protocol === "rediss:"
        ? { ...socket, tls: true, servername: isIP(host) ? undefined : host }
        : socket,
      username: decodeURIComponent(username) || undefined,
      password: decodeURIComponent(password) || undefined,
      database: Number(pathname.slice(1)),
      commandOptions: { timeout: undefined },
      disableClientInfo: true,
    });
    client.on("error", (error) => this.end(error));
    return { client, waiting: new Set(), silent: 0 };
  }

  #ask<T>(line: Line, send: (client: Client) => Promise<T>): Promise<T> {
    if (this.#cause) return Promise.reject(this.#cause);
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    line.waiting.add(reject);
    Promise.try(send, line.client).then(resolve, (error) => {
      const fault = this.#fault(error);
      // After a fail-over, the same name may lead to the new primary.
      if (fault instanceof NewerFormat || /^READONLY/.test(messageOf(error))) this.end(fault);
      reject(fault);
    }).then(() => {
      line.waiting.delete(reject);
      line.silent = 0;
    });
    return promise;
  }

  #tick(): void {
    for (const line of [this.#commands, this.#messages]) {
      if (line.waiting.size > 0 && ++line.silent > SILENT_TICKS) {
        return this.end(`no answer in ${SILENT_TICKS * TICK} ms`);
      }
    }
    if (!this.#open || ++this.#ticks % HEARTBEAT_TICKS !== 0) return;
    const ping = this.#ask(this.#messages, (client) => client.sendCommand(["PING"]));
    Promise.all([ping, this.run("heartbeat")]).catch((error) => this.end(error));
  }

  /** The original error is dropped, since Redis may echo a command, and so the password, in it. */
  #fault(error: unknown): Error {
    if (error instanceof NewerFormat) return error;
    const { password } = this.#url, place = placeOf(this.#url);
    const said = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    const [, format] = /^FORMAT (.*)/.exec(said) ?? [];
    if (format) return new NewerFormat(place, format, FORMAT);
    const brief = said.replace(/, with args beginning with.*| script: [\da-f]{40}.*/s, "");
    const safe = password ? brief.replaceAll(decodeURIComponent(password), "***") : brief;
    return new RedisFault(`Cannot use ${place}: ${safe}`);
  }
}

class RedisFault extends Error {}
