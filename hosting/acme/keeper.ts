import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/core/options.ts";
import { Busy } from "./client.ts";
import type { Copies } from "./copies.ts";
import { type Issued, NewerFormat } from "./format.ts";
import { type Authority, order } from "./order.ts";
import { type BackOff, renewalTime, waitAfter } from "./schedule.ts";

/** The store is read at least this often, in case a message was missed or the clock has jumped. */
const LONGEST_SLEEP = 60_000;
/** While another server orders, or the store is down. */
const SHORT_SLEEP = 2000;
/** Orders that one worker runs at once; authorities limit the rate of calls. */
const MOST_ORDERS = 8;

/** What the keepers of one worker share. */
export interface Keeping extends Authority {
  log: Logger;
  copies: Copies | undefined;
  /** The hosts with an order running here. */
  ordering: Set<string>;
  hasOwnCertificate(host: string): boolean;
}

/** Keeps one host's certificate current. Every worker has its own, and they meet in the store. */
export class Keeper {
  held: Issued | undefined;
  readonly #host: string;
  readonly #keeping: Keeping;
  readonly #stop = new AbortController();
  #loading: Promise<void> | undefined;
  #running: Promise<void> | undefined;
  #woken = false;
  #endSleep: (() => void) | undefined;
  /** The last one logged. It holds here even if the store did not take it. */
  #backOff: BackOff | undefined;
  /** The last one logged, so that an outage takes one line. */
  #trouble: string | undefined;

  constructor(host: string, keeping: Keeping) {
    this.#host = host;
    this.#keeping = keeping;
  }

  /** Takes up what is stored, and orders nothing. */
  load(): Promise<void> {
    return this.#loading ??= this.#load();
  }

  async #load(): Promise<void> {
    const { copies, records } = this.#keeping;
    for (const read of [() => copies?.read(this.#host), () => records.certificate(this.#host)]) {
      try {
        await this.#hold(await read());
      } catch (error) {
        this.#report(error);
      }
    }
  }

  start(): void {
    this.#running ??= this.#run();
  }

  /** Looks at the store again now. */
  wake(): void {
    this.#woken = true;
    this.#endSleep?.();
  }

  /** Gives up a running order, and its lease. */
  async stop(): Promise<void> {
    this.#stop.abort();
    this.wake();
    await this.#running;
  }

  async #run(): Promise<void> {
    await this.load();
    while (!this.#stop.signal.aborted) {
      this.#woken = false;
      let wait = SHORT_SLEEP;
      try {
        wait = await this.#tend();
        this.#trouble = undefined;
      } catch (error) {
        this.#report(error);
      }
      if (this.#woken) continue;
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(this.#endSleep = resolve, Math.min(wait, LONGEST_SLEEP));
      await promise;
      clearTimeout(timer);
    }
  }

  /** Does what is due, and gives the time until more may be. */
  async #tend(): Promise<number> {
    const { records, ordering, hasOwnCertificate } = this.#keeping, host = this.#host;
    if (hasOwnCertificate(host)) return SHORT_SLEEP;
    const wait = await this.#timeToOrder();
    if (wait > 0) return wait;
    if (ordering.has(host) || ordering.size >= MOST_ORDERS) return SHORT_SLEEP;
    ordering.add(host);
    try {
      await using lease = await records.lease(`order ${host}`);
      if (!lease) return SHORT_SLEEP;
      // The last holder may have finished since the first look.
      if (await this.#timeToOrder() <= 0) await this.#order(lease.lost);
      return 0;
    } finally {
      ordering.delete(host);
    }
  }

  /** Brings this worker and the store to the same certificate first. */
  async #timeToOrder(): Promise<number> {
    const { records, log } = this.#keeping, host = this.#host;
    const stored = await records.certificate(host);
    await this.#hold(stored);
    const { held } = this;
    // The store was down when this one arrived, or has lost it since.
    if (held && held.receivedAt !== stored?.receivedAt) await records.saveCertificate(host, held);
    const untilRenewal = held ? renewalTime(held) - Date.now() : 0;
    if (untilRenewal > 0) return untilRenewal;

    const shared = await records.backOff(host);
    if (shared && shared.retryAt > (this.#backOff?.retryAt ?? 0)) {
      this.#backOff = shared;
      const { retryAt, cause } = shared;
      if (retryAt > Date.now()) {
        log.warn(`The next order for ${host} waits until ${when(retryAt)}; the last: ${cause}`);
      }
    }
    return (this.#backOff?.retryAt ?? 0) - Date.now();
  }

  async #order(lost: AbortSignal): Promise<void> {
    const { records, log, directory } = this.#keeping, host = this.#host;
    const signal = AbortSignal.any([this.#stop.signal, lost]);
    if (signal.aborted) return;
    log.info(
      `${this.held ? "Renewing the" : "Ordering a"} certificate for ${host} at ${directory}`,
    );
    let issued: Issued;
    try {
      issued = await order(this.#keeping, host, signal);
    } catch (error) {
      return signal.aborted ? undefined : await this.#fail(error);
    }
    await this.#hold(issued);
    const dates = `until ${when(issued.expiresAt)}; renewal at ${when(renewalTime(issued))}`;
    log.info(`Got a certificate for ${host}, valid ${dates}`);
    await records.saveCertificate(host, issued);
    await records.clearBackOff(host);
  }

  async #fail(error: unknown): Promise<void> {
    const { held } = this, failures = (this.#backOff?.failures ?? 0) + 1;
    // The text is the authority's, and may quote a whole page.
    const cause = messageOf(error).replace(/\s+/g, " ").slice(0, 500);
    const retryAt = Date.now() + waitAfter(failures, held, error instanceof Busy ? error.wait : 0);
    const end = held ? `; the one in use is valid until ${when(held.expiresAt)}` : "";
    this.#keeping.log.error(
      `Cannot get a certificate for ${this.#host}: ${cause}; next try at ${when(retryAt)}${end}`,
    );
    this.#backOff = { failures, retryAt, cause };
    // Servers that can read the newer format have no cause to wait.
    if (error instanceof NewerFormat) return;
    await this.#keeping.records.saveBackOff(this.#host, this.#backOff);
  }

  /** Serves this one from now on, if it is the newest. */
  async #hold(issued: Issued | undefined): Promise<void> {
    if (!issued || issued.receivedAt <= (this.held?.receivedAt ?? -Infinity)) return;
    this.held = issued;
    this.#backOff = undefined;
    await this.#keeping.copies?.write(this.#host, issued).catch((error) => {
      const copy = `No copy of the certificate for ${this.#host} is kept on this machine`;
      this.#keeping.log.warn(`${copy}: ${messageOf(error)}`);
    });
  }

  #report(error: unknown): void {
    const trouble = error instanceof NewerFormat ? error.message : "store";
    if (trouble === this.#trouble || this.#stop.signal.aborted) return;
    this.#trouble = trouble;
    this.#keeping.log.error(
      `Cannot look after the certificate for ${this.#host}: ${messageOf(error)}`,
    );
  }
}

function when(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}
