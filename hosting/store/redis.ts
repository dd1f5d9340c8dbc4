import { Buffer } from "node:buffer";
import type * as Redis from "@redis/client";
import { URL } from "../../engine/runtime/globals.ts";
import { messageOf, quote } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { importPackage } from "../../site/packages/features.ts";
import { describeRedis, RedisConnection, RedisRefusal } from "./redis-connection.ts";
import { NewerStoreFormat, notACounter, type OpenStore } from "./store.ts";
import { qualifiedName, Subscribers } from "./subscribers.ts";

const RECONNECT_DELAY_MS = 500;
/** The time between tries at what Redis has declined: a subscription, or being the primary. */
const ASK_AGAIN_MS = 1000;

/**
 * The store that several machines share.
 *
 *     unused      no call has been made yet
 *     connecting  the first attempt, which calls wait for
 *     connected   `#fault` is unset, and every channel with a subscriber is subscribed to, or is
 *                 in `#refused` and asked for again by a timer
 *     on replica  the same, but writes and publications reject, while a timer looks for a primary
 *     down        calls reject at once with `#fault`, while a timer tries to reconnect
 *     closed      calls reject, and nothing reconnects
 *
 * An outage, or a run of refusals, is logged once when it begins and once when it ends.
 */
export class RedisStore implements OpenStore {
  readonly #url: URL;
  readonly #log: Logger;
  readonly #subscribers: Subscribers;
  /** Holds the database number, because Redis shares its channels between databases. */
  readonly #channelPrefix: string;
  /** Only the first try to connect is waited for. */
  #firstTry: Promise<void> | undefined;
  #connection: RedisConnection | undefined;
  /** Why calls fail, while they do. */
  #fault: Error | undefined;
  /** A publication waits for the subscriptions that were made before it. */
  #subscribed = Promise.resolve();
  #retry: ReturnType<typeof setTimeout> | undefined;
  /** The channels that Redis will not subscribe to, with its reasons. */
  readonly #refused = new Map<string, Error>();
  #resubscribe: ReturnType<typeof setTimeout> | undefined;
  /** The connection that asks whether the address leads to a primary again. */
  #probe: RedisConnection | undefined;
  #checking = false;
  #closed = false;

  constructor(url: string, log: Logger) {
    this.#url = new URL(url);
    this.#log = log;
    this.#channelPrefix = `dynserve:${Number(this.#url.pathname.slice(1))}:`;
    this.#subscribers = new Subscribers(
      log,
      (channel, wanted) => this.#setSubscribed(channel, wanted),
    );
  }

  async check(): Promise<void> {
    this.#checking = true;
    await this.#start();
    this.#checking = false;
    if (this.#fault instanceof NewerStoreFormat) throw this.#fault;
  }

  async get(space: string, key: string): Promise<string | undefined> {
    return await this.#run<string | null>("get", qualifiedName(space, key)) ?? undefined;
  }

  async set(space: string, key: string, value: string, ttl?: number): Promise<void> {
    await this.#write("set", qualifiedName(space, key), value, ttlArgument(ttl));
  }

  async delete(space: string, key: string): Promise<void> {
    await this.#write("delete", qualifiedName(space, key));
  }

  async increment(space: string, key: string, by: number, ttl?: number): Promise<number> {
    const sum = await this.#write(
      "increment",
      qualifiedName(space, key),
      String(by),
      ttlArgument(ttl),
    );
    if (sum === null) throw notACounter(key);
    return Number(sum);
  }

  async list(
    space: string,
    prefix: string,
    limit: number,
    after?: string,
  ): Promise<[string, string][]> {
    const resumes = after !== undefined && Buffer.from(after).compare(Buffer.from(prefix)) >= 0;
    const from = resumes ? `(${qualifiedName(space, after)}` : `[${qualifiedName(space, prefix)}`;
    const found = await this.#run<string[][]>(
      "list",
      qualifiedName(space, prefix),
      from,
      String(limit),
    );
    return found.map(([name, value]) => [name.slice(name.indexOf(":") + 1), value]);
  }

  async swap(
    space: string,
    key: string,
    expected: string | undefined,
    value: string | undefined,
    ttl?: number,
  ): Promise<boolean> {
    const values = [expected, value].map((text) => text === undefined ? "" : `=${text}`);
    return await this.#write("swap", qualifiedName(space, key), ...values, ttlArgument(ttl)) === 1;
  }

  async publish(space: string, topic: string, message: string): Promise<void> {
    const connection = this.#primary(await this.#connected());
    const channel = this.#channelPrefix + qualifiedName(space, topic);
    await this.#subscribed;
    await connection.publish(channel, message);
    // The listeners in this worker have not had it.
    if (this.#refused.has(channel)) throw this.#refused.get(channel);
  }

  subscribe(space: string, topic: string, listener: (message: string) => void): () => void {
    this.#start();
    return this.#subscribers.add(this.#channelPrefix + qualifiedName(space, topic), listener);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    clearTimeout(this.#resubscribe);
    this.#probe?.end("it is closed");
    // Redis answers in order, so this lets calls that were not awaited finish first.
    if (this.#firstTry) await this.#run("heartbeat").catch(() => {});
    this.#fault = new Error(`Cannot use ${describeRedis(this.#url)}: it is closed`);
    this.#connection?.end("it is closed");
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #run<T>(...words: string[]): Promise<T> {
    return await (await this.#connected()).run(...words) as T;
  }

  async #write(...words: string[]): Promise<unknown> {
    return await this.#primary(await this.#connected()).run(...words);
  }

  /** A replica may be set to take writes, but keeps them from the other machines. */
  #primary(connection: RedisConnection): RedisConnection {
    if (!connection.isReplica) return connection;
    throw new Error(`Cannot write to ${describeRedis(this.#url)}: it is a replica`);
  }

  async #connected(): Promise<RedisConnection> {
    await this.#start();
    if (this.#fault) throw this.#fault;
    return this.#connection!;
  }

  #start(): Promise<void> {
    return this.#firstTry ??= this.#connect();
  }

  async #connect(): Promise<void> {
    let connection: RedisConnection | undefined;
    try {
      const redis = await importPackage<typeof Redis>("@redis/client");
      if (this.#closed) throw new Error("it is closed");
      connection = this.#connection = new RedisConnection(
        redis,
        this.#url,
        (cause) => this.#onDisconnect(cause),
      );
      await connection.open();
      await Promise.all(this.#subscribers.channels().map((one) => this.#subscribeTo(one)));
      if (this.#connection !== connection) return;
      const name = describeRedis(this.#url);
      if (connection.isReplica) {
        this.#log.error(`${name} is a replica. Writes and messages fail until it is a primary`);
        this.#seekPrimary(redis, connection);
      } else if (this.#fault) this.#log.info(`${name} is back`);
      this.#fault = undefined;
    } catch (error) {
      if (connection) connection.end(error);
      else {this.#onDisconnect(
          new Error(`Cannot use ${describeRedis(this.#url)}: ${messageOf(error)}`),
        );}
    }
  }

  /** Dials the address anew until it leads to a primary, and then has the store reconnect. */
  #seekPrimary(redis: typeof Redis, replica: RedisConnection): void {
    if (this.#closed || this.#connection !== replica) return;
    this.#retry = setTimeout(async () => {
      const probe = this.#probe = new RedisConnection(redis, this.#url, () => {});
      const found = await probe.open().then(() => !probe.isReplica, () => false);
      probe.end("it has answered");
      if (found) replica.end("its address now leads to a primary");
      else this.#seekPrimary(redis, replica);
    }, ASK_AGAIN_MS);
  }

  #onDisconnect(cause: Error): void {
    clearTimeout(this.#retry);
    const newer = cause instanceof NewerStoreFormat;
    // During `check`, a newer format is thrown to the caller, so logging it would repeat it.
    const shouldLog = newer
      ? !this.#checking && !(this.#fault instanceof NewerStoreFormat)
      : !this.#fault;
    this.#connection = undefined;
    this.#fault = cause;
    if (this.#closed) return;
    if (shouldLog) {
      this.#log.error(`${cause.message}. Calls to the store fail until that is mended`);
    }
    this.#retry = setTimeout(() => this.#connect(), RECONNECT_DELAY_MS);
  }

  #setSubscribed(channel: string, wanted: boolean): void {
    if (!wanted) this.#refused.delete(channel);
    if (!this.#connection?.isOpen) return;
    if (wanted) this.#subscribed = this.#subscribeTo(channel);
    // If this is refused, the channel's messages still come, and find no listener.
    else this.#connection.setListener(channel).catch(() => {});
  }

  async #subscribeTo(channel: string): Promise<void> {
    if (!this.#connection?.isOpen) return;
    try {
      await this.#connection.setListener(channel, this.#deliver);
      if (this.#refused.delete(channel) && this.#refused.size === 0) {
        this.#log.info(`${describeRedis(this.#url)} takes subscriptions again`);
      }
    } catch (error) {
      // Any other error has ended the connection, and the next one subscribes anew.
      if (error instanceof RedisRefusal) this.#onRefusal(channel, error);
    }
  }

  #onRefusal(channel: string, refusal: Error): void {
    // The timer runs for as long as refusals keep coming, even if their subscribers come and go.
    if (this.#resubscribe === undefined && this.#refused.size === 0) {
      this.#log.error(`${refusal.message}. Listeners of ${quote(channel)} hear nothing until then`);
    }
    if (this.#subscribers.has(channel)) this.#refused.set(channel, refusal);
    if (this.#closed) return;
    this.#resubscribe ??= setTimeout(() => {
      this.#resubscribe = undefined;
      for (const refused of this.#refused.keys()) this.#subscribeTo(refused);
    }, ASK_AGAIN_MS);
  }

  readonly #deliver = (message: string, channel: string): void =>
    this.#subscribers.deliver(channel, message);
}

function ttlArgument(ttl: number | undefined): string {
  return ttl === undefined ? "" : String(Math.max(1, Math.ceil(ttl)));
}
