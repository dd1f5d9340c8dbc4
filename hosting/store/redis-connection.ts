import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type { createClient } from "@redis/client";
import { messageOf } from "../../engine/util/text.ts";
import { FORMAT, SCRIPT } from "./redis-script.ts";
import { NewerStoreFormat } from "./store.ts";

const SCRIPT_SHA1 = createHash("sha1").update(SCRIPT).digest("hex");
/** Timeouts count timer ticks, not elapsed time, so that a blocked event loop cannot cause one. */
const TICK_MS = 250, TIMEOUT_TICKS = 8, HEARTBEAT_TICKS = 4;

/** What is used of the package's client. */
interface Client {
  connect(): Promise<unknown>;
  destroy(): void;
  sendCommand(words: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string, channel: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
}

/** A client, the reject functions of its unanswered calls, and the ticks since its last answer. */
interface TrackedClient {
  readonly client: Client;
  readonly waiting: Set<(error: Error) => void>;
  ticksWaited: number;
}

/** How a Redis is named in messages: without its user and password. */
export function describeRedis({ protocol, host, pathname }: URL): string {
  return `Redis at ${protocol}//${host}${pathname}`;
}

/**
 * Two Redis clients, one for commands and one for subscriptions, that live and end together.
 *
 * It is connecting, open (once `open` resolves), or ended, and never reconnects. An error or a
 * timeout of either client ends it: all waiting and later calls reject, and `onEnd` is called once.
 */
export class RedisConnection {
  readonly #url: URL;
  readonly #commands: TrackedClient;
  readonly #messages: TrackedClient;
  readonly #watchdog: ReturnType<typeof setInterval>;
  readonly #onEnd: (cause: Error) => void;
  #cause: Error | undefined;
  #open = false;
  #ticks = 0;

  constructor(create: typeof createClient, url: URL, onEnd: (cause: Error) => void) {
    this.#url = url;
    this.#onEnd = onEnd;
    this.#commands = this.#createClient(create);
    this.#messages = this.#createClient(create);
    this.#watchdog = setInterval(() => this.#tick(), TICK_MS);
  }

  get isOpen(): boolean {
    return this.#open;
  }

  async open(): Promise<void> {
    const clients = [this.#commands, this.#messages];
    await Promise.all(clients.map((tracked) => this.#send(tracked, (client) => client.connect())));
    await this.run("heartbeat");
    this.#open = true;
  }

  /** Runs an operation of the script. */
  async run(...words: string[]): Promise<unknown> {
    try {
      return await this.command("EVALSHA", SCRIPT_SHA1, "0", ...words);
    } catch (error) {
      if (!messageOf(error).includes("NOSCRIPT")) throw error;
      return await this.command("EVAL", SCRIPT, "0", ...words);
    }
  }

  command(...words: string[]): Promise<unknown> {
    return this.#send(this.#commands, (client) => client.sendCommand(words));
  }

  /** Subscribes to a channel or, without a listener, unsubscribes. */
  setListener(
    channel: string,
    listener?: (message: string, channel: string) => void,
  ): Promise<void> {
    return this.#send(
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

  #createClient(create: typeof createClient): TrackedClient {
    const { protocol, hostname, port, username, password, pathname } = this.#url;
    const host = hostname.replace(/^\[|\]$/g, "");
    // The package's reconnecting and timeouts are off, because the store has its own.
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
    return { client, waiting: new Set(), ticksWaited: 0 };
  }

  #send<T>(tracked: TrackedClient, send: (client: Client) => Promise<T>): Promise<T> {
    if (this.#cause) return Promise.reject(this.#cause);
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    tracked.waiting.add(reject);
    Promise.try(send, tracked.client).then(resolve, (error) => {
      const fault = this.#fault(error);
      // READONLY means a fail-over, after which reconnecting may reach the new primary.
      if (fault instanceof NewerStoreFormat || /^READONLY/.test(messageOf(error))) this.end(fault);
      reject(fault);
    }).then(() => {
      tracked.waiting.delete(reject);
      tracked.ticksWaited = 0;
    });
    return promise;
  }

  #tick(): void {
    for (const tracked of [this.#commands, this.#messages]) {
      if (tracked.waiting.size > 0 && ++tracked.ticksWaited > TIMEOUT_TICKS) {
        return this.end(`no answer in ${TIMEOUT_TICKS * TICK_MS} ms`);
      }
    }
    if (!this.#open || ++this.#ticks % HEARTBEAT_TICKS !== 0) return;
    const ping = this.#send(this.#messages, (client) => client.sendCommand(["PING"]));
    Promise.all([ping, this.run("heartbeat")]).catch((error) => this.end(error));
  }

  /** The original error is dropped, since Redis may echo a command, and so the password, in it. */
  #fault(error: unknown): Error {
    if (error instanceof NewerStoreFormat) return error;
    const { password } = this.#url, location = describeRedis(this.#url);
    const text = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    const [, format] = /^FORMAT (.*)/.exec(text) ?? [];
    if (format) return new NewerStoreFormat(location, format, FORMAT);
    const brief = text.replace(/, with args beginning with.*| script: [\da-f]{40}.*/s, "");
    const safe = password ? brief.replaceAll(decodeURIComponent(password), "***") : brief;
    return new RedisFault(`Cannot use ${location}: ${safe}`);
  }
}

class RedisFault extends Error {}
