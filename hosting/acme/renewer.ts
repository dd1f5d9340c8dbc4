import { AbortController, AbortSignal } from "../../engine/runtime/globals.ts";
import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { Attempt } from "./attempt.ts";
import { TransientFault } from "./call.ts";
import type { DiskCache } from "./disk-cache.ts";
import { type IssuedCertificate, NewerRecordFormat } from "./format.ts";
import type { Issuer } from "./issuer.ts";
import type { OpenOrders } from "./open-orders.ts";
import { type BackOff, renewalTime, waitAfter } from "./schedule.ts";
import type { AcmeStorage } from "./storage.ts";

/** The store is read at least this often, in case a message was missed or the clock has jumped. */
const MAX_SLEEP_MS = 60_000;
/** The wait before looking again while another server is ordering, or the store is down. */
const RETRY_SLEEP_MS = 2000;
/** Orders that one worker runs at once; authorities limit the rate of calls. */
const MAX_CONCURRENT_ORDERS = 8;

/** What the renewers of one worker share. */
export interface RenewalContext {
  directory: string;
  issuer: Issuer;
  orders: OpenOrders;
  storage: AcmeStorage;
  log: Logger;
  diskCache: DiskCache | undefined;
  /** The hosts with an order running here. */
  ordering: Set<string>;
  hasOwnCertificate(host: string): boolean;
}

/**
 * Orders and renews one host's certificate. Every worker has its own renewer for each host.
 *
 * After `load` it only serves what is stored. From `start` until `stop` it loops: it reads the
 * store, orders if renewal is due and no back-off is running, and sleeps. An order needs a lease in
 * the store, so only one worker of all machines orders at a time. `current` is only ever replaced
 * by a newer certificate.
 */
export class CertificateRenewer {
  current: IssuedCertificate | undefined;
  readonly #host: string;
  readonly #context: RenewalContext;
  readonly #stop = new AbortController();
  #loading: Promise<void> | undefined;
  #running: Promise<void> | undefined;
  #woken = false;
  #endSleep: (() => void) | undefined;
  /** The latest back-off. Kept here too, so that it applies even if the store could not save it. */
  #backOff: BackOff | undefined;
  /** The kind of store error that was last logged, so that an outage is logged once. */
  #lastStoreError: string | undefined;

  constructor(host: string, context: RenewalContext) {
    this.#host = host;
    this.#context = context;
  }

  /** Loads the stored certificate, and orders nothing. */
  load(): Promise<void> {
    return this.#loading ??= this.#load();
  }

  async #load(): Promise<void> {
    const { diskCache, storage } = this.#context;
    for (const read of [() => diskCache?.read(this.#host), () => storage.certificate(this.#host)]) {
      try {
        await this.#adopt(await read());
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

  /** Leaves a running order for another worker or the next start, and gives up its lease. */
  async stop(): Promise<void> {
    this.#stop.abort();
    this.wake();
    await this.#running;
  }

  async #run(): Promise<void> {
    await this.load();
    while (!this.#stop.signal.aborted) {
      this.#woken = false;
      let wait = RETRY_SLEEP_MS;
      try {
        wait = await this.#renewIfDue();
        this.#lastStoreError = undefined;
      } catch (error) {
        this.#report(error);
      }
      if (this.#woken) continue;
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(this.#endSleep = resolve, Math.min(wait, MAX_SLEEP_MS));
      await promise;
      clearTimeout(timer);
    }
  }

  /** Orders a certificate if one is due. Returns the ms to sleep before the next check. */
  async #renewIfDue(): Promise<number> {
    const { storage, ordering, hasOwnCertificate } = this.#context, host = this.#host;
    if (hasOwnCertificate(host)) return RETRY_SLEEP_MS;
    const wait = await this.#timeToOrder();
    if (wait > 0) return wait;
    if (ordering.has(host) || ordering.size >= MAX_CONCURRENT_ORDERS) return RETRY_SLEEP_MS;
    ordering.add(host);
    try {
      await using lease = await storage.lease(`order ${host}`);
      if (!lease) return RETRY_SLEEP_MS;
      // Check again: the lease's previous holder may have just got the certificate.
      if (await this.#timeToOrder() <= 0) await this.#order(lease.lost);
      return 0;
    } finally {
      ordering.delete(host);
    }
  }

  /** The ms until an order is due. First copies the newer certificate to or from the store. */
  async #timeToOrder(): Promise<number> {
    const { storage, log } = this.#context, host = this.#host;
    const stored = await storage.certificate(host);
    await this.#adopt(stored);
    const { current } = this;
    // The store was down when this one arrived, or has lost it since.
    if (current && current.receivedAt !== stored?.receivedAt) {
      await storage.saveCertificate(host, current);
    }
    const untilRenewal = current ? renewalTime(current) - Date.now() : 0;
    if (untilRenewal > 0) return untilRenewal;

    const shared = await storage.backOff(host);
    if (shared && shared.retryAt > (this.#backOff?.retryAt ?? 0)) {
      this.#backOff = shared;
      const { retryAt, cause } = shared;
      if (retryAt > Date.now()) {
        log.warn(
          `The next order for ${host} waits until ${formatTime(retryAt)}; the last: ${cause}`,
        );
      }
    }
    return (this.#backOff?.retryAt ?? 0) - Date.now();
  }

  async #order(lost: AbortSignal): Promise<void> {
    const { storage, log, directory, issuer, orders } = this.#context, host = this.#host;
    const signal = AbortSignal.any([this.#stop.signal, lost]);
    if (signal.aborted) return;
    log.info(
      `${this.current ? "Renewing the" : "Ordering a"} certificate for ${host} at ${directory}`,
    );
    const attempt = new Attempt(signal, (fault) => {
      log.warn(`The order for ${host} is held up: ${causeOf(fault)}; trying again`);
    });
    let issued: IssuedCertificate;
    try {
      issued = await issuer.issue(host, this.current?.receivedAt ?? 0, attempt);
    } catch (error) {
      return signal.aborted ? undefined : await this.#fail(error);
    }
    await this.#adopt(issued);
    const dates = `until ${formatTime(issued.expiresAt)}; renewal at ${
      formatTime(renewalTime(issued))
    }`;
    log.info(`Got a certificate for ${host}, valid ${dates}`);
    await storage.saveCertificate(host, issued);
    // Only now: until the certificate is stored, the order is the way to get it again.
    await orders.remove(host);
    await storage.clearBackOff(host);
  }

  async #fail(error: unknown): Promise<void> {
    const { current } = this, failures = (this.#backOff?.failures ?? 0) + 1;
    const cause = causeOf(error);
    const retryAt = Date.now() +
      waitAfter(failures, current, error instanceof TransientFault ? error.retryAfter : 0);
    const end = current ? `; the one in use is valid until ${formatTime(current.expiresAt)}` : "";
    this.#context.log.error(
      `Cannot get a certificate for ${this.#host}: ${cause}; next try at ${
        formatTime(retryAt)
      }${end}`,
    );
    this.#backOff = { failures, retryAt, cause };
    // Servers that can read the newer format have no cause to wait.
    if (error instanceof NewerRecordFormat) return;
    await this.#context.storage.saveBackOff(this.#host, this.#backOff);
  }

  /** Serves this one from now on, if it is the newest. */
  async #adopt(issued: IssuedCertificate | undefined): Promise<void> {
    if (!issued || issued.receivedAt <= (this.current?.receivedAt ?? -Infinity)) return;
    this.current = issued;
    this.#backOff = undefined;
    await this.#context.diskCache?.write(this.#host, issued).catch((error) => {
      const copy = `No copy of the certificate for ${this.#host} is kept on this machine`;
      this.#context.log.warn(`${copy}: ${messageOf(error)}`);
    });
  }

  #report(error: unknown): void {
    const kind = error instanceof NewerRecordFormat ? error.message : "store";
    if (kind === this.#lastStoreError || this.#stop.signal.aborted) return;
    this.#lastStoreError = kind;
    this.#context.log.error(
      `Cannot look after the certificate for ${this.#host}: ${messageOf(error)}`,
    );
  }
}

/** The text is the authority's, and may quote a whole page. */
function causeOf(error: unknown): string {
  return messageOf(error).replace(/\s+/g, " ").slice(0, 500);
}

function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}
