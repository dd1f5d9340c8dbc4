import { Buffer } from "node:buffer";
import type * as Redis from "@redis/client";
import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { importPackage } from "../../site/packages/features.ts";
import { describeRedis, RedisConnection } from "./redis-connection.ts";
import { NewerStoreFormat, notACounter, type OpenStore } from "./store.ts";
import { qualifiedName, Subscribers } from "./subscribers.ts";

const RECONNECT_DELAY_MS = 500;

/**
 * The store that several machines share.
 *
 *     unused      no call has been made yet
 *     connecting  the first attempt, which calls wait for
 *     connected   `#fault` is unset, and every channel with a subscriber is subscribed to
 *     down        calls reject at once with `#fault`, while a timer tries to reconnect
 *     closed      calls reject, and nothing reconnects
 *
 * An outage is logged once when it begins and once when it ends.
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
    await this.#run("set", qualifiedName(space, key), value, ttlArgument(ttl));
  }

  async delete(space: string, key: string): Promise<void> {
    await this.#run("delete", qualifiedName(space, key));
  }

  async increment(space: string, key: string, by: number, ttl?: number): Promise<number> {
    const sum = await this.#run(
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
    return await this.#run("swap", qualifiedName(space, key), ...values, ttlArgument(ttl)) === 1;
  }

  async publish(space: string, topic: string, message: string): Promise<void> {
    const connection = await this.#connected();
    await this.#subscribed;
    await connection.command("PUBLISH", this.#channelPrefix + qualifiedName(space, topic), message);
  }

  subscribe(space: string, topic: string, listener: (message: string) => void): () => void {
    this.#start();
    return this.#subscribers.add(this.#channelPrefix + qualifiedName(space, topic), listener);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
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
      const { createClient } = await importPackage<typeof Redis>("@redis/client");
      if (this.#closed) throw new Error("it is closed");
      connection = this.#connection = new RedisConnection(
        createClient,
        this.#url,
        (cause) => this.#onDisconnect(cause),
      );
      await connection.open();
      await Promise.all(
        this.#subscribers.channels().map((one) => connection!.setListener(one, this.#deliver)),
      );
      if (this.#connection !== connection) return;
      if (this.#fault) this.#log.info(`${describeRedis(this.#url)} is back`);
      this.#fault = undefined;
    } catch (error) {
      if (connection) connection.end(error);
      else {this.#onDisconnect(
          new Error(`Cannot use ${describeRedis(this.#url)}: ${messageOf(error)}`),
        );}
    }
  }

  #onDisconnect(cause: Error): void {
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
    if (!this.#connection?.isOpen) return;
    this.#subscribed = this.#connection.setListener(channel, wanted ? this.#deliver : undefined);
  }

  readonly #deliver = (message: string, channel: string): void =>
    this.#subscribers.deliver(channel, message);
}

function ttlArgument(ttl: number | undefined): string {
  return ttl === undefined ? "" : String(Math.max(1, Math.ceil(ttl)));
}
