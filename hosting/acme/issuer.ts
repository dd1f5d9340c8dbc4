import { type Account, blamesAccount, Registration } from "./account.ts";
import type { Attempt } from "./attempt.ts";
import { Refusal } from "./call.ts";
import { AcmeClient } from "./client.ts";
import type { IssuedCertificate, OpenOrder } from "./format.ts";
import { newKey } from "./keys.ts";
import type { OpenOrders } from "./open-orders.ts";
import { completeOrder, DeadOrder, type OrderContext, placeOrder } from "./order.ts";
import type { AcmeStorage } from "./storage.ts";

/** An order that still fails at this age is given up, or it would block its host for good. */
const MAX_ORDER_AGE_MS = 86_400_000;

interface Authority {
  directory: string;
  email: string | undefined;
  storage: AcmeStorage;
  orders: OpenOrders;
}

interface Session {
  client: AcmeClient;
  registration: Registration;
  users: number;
}

/**
 * Gets certificates from one authority, and decides when an order is kept or given up.
 *
 * An order is stored with its key before the authority can issue on it, and no other is placed for
 * the host while it can still succeed. Orders that overlap share a session. It ends with the last
 * of them, so that no renewal relies on a directory or an account that was checked months before.
 */
export class Issuer {
  readonly #authority: Authority;
  #session: Session | undefined;

  constructor(authority: Authority) {
    this.#authority = authority;
  }

  /**
   * Completes the host's open order, or else a new one. `replaces` is when its certificate was
   * received, or 0. The caller holds the host's lease, and removes the order after storing the result.
   */
  async issue(host: string, replaces: number, attempt: Attempt): Promise<IssuedCertificate> {
    const { directory, email, storage } = this.#authority;
    if (!this.#session) {
      const client = new AcmeClient(directory);
      this.#session = { client, registration: new Registration(client, storage, email), users: 0 };
    }
    const session = this.#session, { client, registration } = session;
    const context = { host, client, storage, attempt };
    session.users++;
    try {
      const resumed = await this.#resume(context, replaces);
      if (resumed) return resumed;
      const account = await registration.signIn(attempt);
      try {
        return await this.#order(context, account, replaces);
      } catch (error) {
        if (!blamesAccount(error)) throw error;
        registration.doubt(account);
        const checked = await registration.signIn(attempt);
        const wasForgotten = error instanceof Refusal && error.type === "accountDoesNotExist";
        if (checked.url === account.url && !wasForgotten) throw error;
        return await this.#order(context, checked, replaces);
      }
    } finally {
      if (--session.users === 0) this.#session = undefined;
    }
  }

  /** Gives undefined if the host has no order that can still succeed. */
  async #resume(context: OrderContext, replaces: number): Promise<IssuedCertificate | undefined> {
    const { host, attempt } = context, { orders } = this.#authority;
    const open = await attempt.retryStore(() => orders.find(host, replaces));
    if (!open) return undefined;
    try {
      return await completeOrder(context, open);
    } catch (error) {
      if (attempt.signal.aborted) throw error;
      const isOver = error instanceof DeadOrder || isDisowned(error);
      if (isOver || Date.now() - open.placedAt > MAX_ORDER_AGE_MS) {
        await attempt.retryStore(() => orders.remove(host));
      }
      if (isOver) return undefined;
      throw error;
    }
  }

  async #order(
    context: OrderContext,
    account: Account,
    replaces: number,
  ): Promise<IssuedCertificate> {
    const { host, attempt } = context, { orders } = this.#authority;
    const url = await placeOrder(context, account);
    const open: OpenOrder = { url, key: newKey(), account, placedAt: Date.now(), replaces };
    await attempt.retryStore(() => orders.save(host, open));
    try {
      return await completeOrder(context, open);
    } catch (error) {
      // If it cannot be removed, the next attempt finds out for itself that it is dead.
      if (error instanceof DeadOrder && !attempt.signal.aborted) {
        await orders.remove(host).catch(() => {});
      }
      throw error;
    }
  }
}

/** Whether the authority itself, and not something on the way, denies an order or its account. */
function isDisowned(error: unknown): boolean {
  return error instanceof Refusal && (error.type !== "" || [404, 410].includes(error.status));
}
