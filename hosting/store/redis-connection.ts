import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type * as Redis from "@redis/client";
import { messageOf } from "../../engine/util/text.ts";
import { FORMAT, SCRIPT } from "./redis-script.ts";
import { Silence, TICK_MS, TIMEOUT_TICKS } from "./redis-silence.ts";
import { NewerStoreFormat } from "./store.ts";

const SCRIPT_SHA1 = createHash("sha1").update(SCRIPT).digest("hex");
const HEARTBEAT_TICKS = 4;

/** What is used of the package's client. */
interface Client {
  connect(): Promise<unknown>;
  destroy(): void;
  sendCommand(words: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string, channel: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
}

/** A client, the reject functions of its unanswered calls, and how long they have waited. */
interface TrackedClient {
  readonly client: Client;
  readonly waiting: Set<(error: Error) => void>;
  readonly silence: Silence;
}

/** How a Redis is named in messages: without its user and password. */
export function describeRedis({ protocol, host, pathname }: URL): string {
  return `Redis at ${protocol}//${host}${pathname}`;
}

/**
 * Two Redis clients, one for commands and one for subscriptions, that live and end together.
 *
 * It is connecting, open (once `open` resolves), or ended, and never reconnects. It ends when either
 * client's socket fails or is silent, and when Redis changes its role: all waiting and later calls
 * reject, and `onEnd` is called once. An error reply is an answer, and fails only its own call.
 */
export class RedisConnection {
  readonly #package: typeof Redis;
  readonly #url: URL;
  readonly #commands: TrackedClient;
  readonly #messages: TrackedClient;
  readonly #watchdog: ReturnType<typeof setInterval>;
  readonly #onEnd: (cause: Error) => void;
  #cause: Error | undefined;
  #open = false;
  #ticks = 0;
  #isReplica = false;
  /** The commands to ask for the role with, less those that this Redis refuses. */
  #roleCommands = [["HELLO", "2"], ["ROLE"]];

  constructor(redis: typeof Redis, url: URL, onEnd: (cause: Error) => void) {
    this.#package = redis;
    this.#url = url;
    this.#onEnd = onEnd;
    this.#commands = this.#createClient();
    this.#messages = this.#createClient();
    this.#watchdog = setInterval(() => this.#tick(), TICK_MS);
  }

  get isOpen(): boolean {
    return this.#open;
  }

  /** As it was at the opening. A replica is good for reading only. */
  get isReplica(): boolean {
    return this.#isReplica;
  }

  async open(): Promise<void> {
    // Each is asked, because a name or a balancer may lead the two to different servers.
    const replicas = await Promise.all([this.#commands, this.#messages].map(async (tracked) => {
      await this.#send(tracked, (client) => tracked.silence.watch(() => client.connect()));
      return await this.#reachesReplica(tracked) ?? false;
    }));
    if (replicas[0] !== replicas[1]) throw new Error("it leads to both a primary and a replica");
    this.#isReplica = replicas[0];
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
    return this.#command(this.#commands, words);
  }

  /** A replica takes a message without complaint, and passes it to no other Redis. */
  async publish(channel: string, message: string): Promise<void> {
    await Promise.all([this.command("PUBLISH", channel, message), this.#checkRole()]);
  }

  /** Subscribes to a channel or, without a listener, unsubscribes. */
  setListener(
    channel: string,
    listener?: (message: string, channel: string) => void,
  ): Promise<void> {
    return this.#send(
      this.#messages,
      (client) => listener ? client.subscribe(channel, listener) : client.unsubscribe(channel),
    );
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

  #createClient(): TrackedClient {
    const { protocol, hostname, port, username, password, pathname } = this.#url;
    const host = hostname.replace(/^\[|\]$/g, "");
    // The package's reconnecting and timeouts are off, because the store has its own.
    const socket = { host, port: Number(port || 6379), reconnectStrategy: false as const };
    const client = this.#package.createClient({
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
    return { client, waiting: new Set(), silence: new Silence() };
  }

  #command(tracked: TrackedClient, words: string[]): Promise<unknown> {
    const size = words.reduce((sum, word) => sum + word.length, 0);
    return this.#send(tracked, (client) => client.sendCommand(words), size);
  }

  #send<T>(tracked: TrackedClient, send: (client: Client) => Promise<T>, size = 1): Promise<T> {
    if (this.#cause) return Promise.reject(this.#cause);
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    tracked.waiting.add(reject);
    const answered = tracked.silence.sent(size);
    Promise.try(send, tracked.client).then(resolve, (error) => {
      const fault = this.#fault(error);
      // READONLY means a fail-over, after which reconnecting may reach the new primary.
      if (!(fault instanceof RedisRefusal) || /^READONLY/.test(messageOf(error))) this.end(fault);
      reject(fault);
    }).then(() => {
      tracked.waiting.delete(reject);
      answered();
    });
    return promise;
  }

  /** Undefined if Redis will not tell. No ACL can forbid HELLO; ROLE is for a Redis without it. */
  async #reachesReplica(tracked: TrackedClient): Promise<boolean | undefined> {
    for (const words of this.#roleCommands) {
      try {
        const reply = await this.#command(tracked, words) as unknown[];
        // HELLO gives names and values in turn, and ROLE begins with the role.
        return /^(?:replica|slave)$/.test(String(reply[reply.indexOf("role") + 1]));
      } catch (error) {
        if (!(error instanceof RedisRefusal)) throw error;
        if (/unknown command|NOPERM/.test(error.message)) {
          this.#roleCommands = this.#roleCommands.filter((other) => other !== words);
        }
      }
    }
  }

  async #checkRole(): Promise<void> {
    const isReplica = await this.#reachesReplica(this.#commands) ?? this.#isReplica;
    if (isReplica === this.#isReplica) return;
    this.end(`it has become a ${isReplica ? "replica" : "primary"}`);
    throw this.#cause;
  }

  #tick(): void {
    if (Silence.tick(this.#commands.silence, this.#messages.silence)) {
      return this.end(`no answer in ${TIMEOUT_TICKS * TICK_MS} ms`);
    }
    if (!this.#open || ++this.#ticks % HEARTBEAT_TICKS !== 0) return;
    // Whatever in their answers should end the connection has done so by the time they reject.
    Promise.allSettled([
      this.#command(this.#messages, ["PING"]),
      this.run("heartbeat"),
      this.#checkRole(),
    ]);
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
    const Fault = error instanceof this.#package.ErrorReply ? RedisRefusal : RedisFault;
    return new Fault(`Cannot use ${location}: ${safe}${missingRule(text)}`);
  }
}

class RedisFault extends Error {}

/** An error reply, which shows that Redis is there. */
export class RedisRefusal extends RedisFault {}

/** Says what to add to the user's ACL, if that is what an error reply is about. */
function missingRule(reply: string): string {
  if (!/^NOPERM|can't access at least one of the keys/.test(reply)) return "";
  const command = /'([\w|]+)' command/.exec(reply)?.[1];
  const rule = command ? `+${command}` : /channel/.test(reply) ? "&dynserve:*" : "~dynserve:*";
  return `; its user needs the ACL rule ${rule}`;
}
