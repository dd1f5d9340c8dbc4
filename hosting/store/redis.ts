import { Buffer } from "node:buffer";
import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/core/options.ts";
import { placeOf, RedisLink } from "./redis-link.ts";
import { NewerFormat, notACounter, type OpenStore } from "./store.ts";
import { nameIn, Subscribers } from "./subscribers.ts";

const RETRY_PAUSE = 500;

/** The store of several machines. While Redis is away, calls reject and it is tried again. */
export class RedisStore implements OpenStore {
  readonly #url: URL;
  readonly #log: Logger;
  readonly #subscribers: Subscribers;
  /** Redis has one set of channels for all of its databases. */
  readonly #channelPrefix: string;
  /** Only the first try to connect is waited for. */
  #firstTry: Promise<void> | undefined;
  #link: RedisLink | undefined;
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
    this.#subscribers = new Subscribers(log, (channel, wanted) => this.#hear(channel, wanted));
  }

  async check(): Promise<void> {
    this.#checking = true;
    await this.#start();
    this.#checking = false;
    if (this.#fault instanceof NewerFormat) throw this.#fault;
  }

  async get(space: string, key: string): Promise<string | undefined> {
    return await this.#run<string | null>("get", nameIn(space, key)) ?? undefined;
  }

  async set(space: string, key: string, value: string, ttl?: number): Promise<void> {
    await this.#run("set", nameIn(space, key), value, timeOf(ttl));
  }

  async delete(space: string, key: string): Promise<void> {
    await this.#run("delete", nameIn(space, key));
  }

  async increment(space: string, key: string, by: number, ttl?: number): Promise<number> {
    const sum = await this.#run("increment", nameIn(space, key), String(by), timeOf(ttl));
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
    const from = resumes ? `(${nameIn(space, after)}` : `[${nameIn(space, prefix)}`;
    const found = await this.#run<string[][]>("list", nameIn(space, prefix), from, String(limit));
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
    return await this.#run("swap", nameIn(space, key), ...values, timeOf(ttl)) === 1;
  }

  async publish(space: string, topic: string, message: string): Promise<void> {
    const link = await this.#connected();
    await this.#subscribed;
    await link.command("PUBLISH", this.#channelPrefix + nameIn(space, topic), message);
  }

  subscribe(space: string, topic: string, listener: (message: string) => void): () => void {
    this.#start();
    return this.#subscribers.add(this.#channelPrefix + nameIn(space, topic), listener);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    // Calls that nobody waited for go first.
    if (this.#firstTry) await this.#run("heartbeat").catch(() => {});
    this.#fault = new Error(`Cannot use ${placeOf(this.#url)}: it is closed`);
    this.#link?.end("it is closed");
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #run<T>(...words: string[]): Promise<T> {
    return await (await this.#connected()).run(...words) as T;
  }

  async #connected(): Promise<RedisLink> {
    await this.#start();
    if (this.#fault) throw this.#fault;
    return this.#link!;
  }

  #start(): Promise<void> {
    return this.#firstTry ??= this.#connect();
  }

  async #connect(): Promise<void> {
    let link: RedisLink | undefined;
    try {
      const { createClient } = await import("redis");
      if (this.#closed) throw new Error("it is closed");
      link = this.#link = new RedisLink(createClient, this.#url, (cause) => this.#lost(cause));
      await link.open();
      await Promise.all(this.#subscribers.channels().map((one) => link!.hear(one, this.#deliver)));
      if (this.#link !== link) return;
      if (this.#fault) this.#log.info(`${placeOf(this.#url)} is back`);
      this.#fault = undefined;
    } catch (error) {
      if (link) link.end(error);
      else this.#lost(new Error(`Cannot use ${placeOf(this.#url)}: ${messageOf(error)}`));
    }
  }

  #lost(cause: Error): void {
    const newer = cause instanceof NewerFormat;
    // At the start, a newer format is told by whoever refuses to go on.
    const isNews = newer ? !this.#checking && !(this.#fault instanceof NewerFormat) : !this.#fault;
    this.#link = undefined;
    this.#fault = cause;
    if (this.#closed) return;
    if (isNews) this.#log.error(`${cause.message}. Calls to the store fail until that is mended`);
    this.#retry = setTimeout(() => this.#connect(), RETRY_PAUSE);
  }

  #hear(channel: string, wanted: boolean): void {
    if (!this.#link?.isOpen) return;
    this.#subscribed = this.#link.hear(channel, wanted ? this.#deliver : undefined);
  }

  readonly #deliver = (message: string, channel: string): void =>
    this.#subscribers.deliver(channel, message);
}

function timeOf(ttl: number | undefined): string {
  return ttl === undefined ? "" : String(Math.max(1, Math.ceil(ttl)));
}
