import type { DiskCache } from "./disk-cache.ts";
import type { OpenOrder } from "./format.ts";
import type { AcmeStorage } from "./storage.ts";

/**
 * Where each host's order waits until its certificate is stored: in the store, and in a copy on
 * this machine if the store is on another. Only the holder of a host's lease may write here.
 */
export class OpenOrders {
  readonly #storage: AcmeStorage;
  readonly #diskCache: DiskCache | undefined;

  constructor(storage: AcmeStorage, diskCache: DiskCache | undefined) {
    this.#storage = storage;
    this.#diskCache = diskCache;
  }

  /** Passes over an order that was placed before the certificate received at `receivedAt`. */
  async find(host: string, receivedAt: number): Promise<OpenOrder | undefined> {
    const found = [await this.#storage.order(host), await this.#diskCache?.readOrder(host)];
    return found.find((order) => order && order.replaces >= receivedAt);
  }

  /** The copy is only a spare, so a disk that cannot be written stops no order. */
  async save(host: string, order: OpenOrder): Promise<void> {
    await this.#diskCache?.writeOrder(host, order).catch(() => {});
    await this.#storage.saveOrder(host, order);
  }

  async remove(host: string): Promise<void> {
    await this.#diskCache?.removeOrder(host).catch(() => {});
    await this.#storage.clearOrder(host);
  }
}
