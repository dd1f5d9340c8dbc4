import type { Attempt } from "./attempt.ts";
import { readJson, readLocation, Refusal } from "./call.ts";
import type { AcmeClient } from "./client.ts";
import { newKey, type Signer } from "./keys.ts";
import type { AcmeStorage } from "./storage.ts";

export type Account = Required<Signer>;

/** Whether the authority may have closed or forgotten the account that signed a request. */
export function blamesAccount(error: unknown): boolean {
  return error instanceof Refusal && ["unauthorized", "accountDoesNotExist"].includes(error.type);
}

/**
 * The account under which orders are placed (RFC 8555, section 7.3).
 *
 * It is unknown until the first `signIn`, and again after `doubt`. Signing in needs a lease, or
 * each server would make an account of its own. A stored key is replaced only once the authority
 * has accepted its successor, because a CAA record may name the account.
 */
export class Registration {
  readonly #client: AcmeClient;
  readonly #storage: AcmeStorage;
  readonly #contact: string[];
  #account: Account | undefined;

  constructor(client: AcmeClient, storage: AcmeStorage, email: string | undefined) {
    this.#client = client;
    this.#storage = storage;
    this.#contact = email ? [`mailto:${email}`] : [];
  }

  async signIn(attempt: Attempt): Promise<Account> {
    const wait = attempt.poller("another order to sign in");
    while (!this.#account) {
      await using lease = await attempt.retryStore(() => this.#storage.lease("account"));
      if (lease) this.#account ??= await this.#findOrCreate(attempt);
      else await wait();
    }
    return this.#account;
  }

  /** Has the next `signIn` ask the authority, unless it has been asked since it gave `account`. */
  doubt(account: Account): void {
    if (this.#account === account) this.#account = undefined;
  }

  async #findOrCreate(attempt: Attempt): Promise<Account> {
    const save = (key: string) => attempt.retryStore(() => this.#storage.saveAccountKey(key));
    const stored = await attempt.retryStore(() => this.#storage.accountKey()), key = newKey();
    if (!stored) {
      await save(key);
      return await this.#register(attempt, key);
    }
    try {
      return await this.#register(attempt, stored);
    } catch (error) {
      if (!blamesAccount(error)) throw error;
    }
    const successor = await this.#register(attempt, key);
    await save(key);
    return successor;
  }

  /** Finds the account of a key, or makes one. So this also mends one that was forgotten. */
  async #register(attempt: Attempt, key: string): Promise<Account> {
    const client = this.#client, contact = this.#contact;
    const { newAccount } = await client.directory(attempt);
    const payload = { termsOfServiceAgreed: true, contact };
    const { url, isNew, found } = await client.post(
      attempt,
      { signer: { key }, url: newAccount, payload },
      (answer) => ({
        url: readLocation(answer),
        isNew: answer.status === 201,
        found: readJson<{ status?: string; contact?: string[] }>(answer),
      }),
    );
    if (found.status === "deactivated" || found.status === "revoked") {
      throw new Refusal(`the account ${url} is ${found.status}`, 401, "unauthorized");
    }
    const account = { key, url };
    if (!isNew && String(found.contact ?? []) !== String(contact)) {
      await client.post(attempt, { signer: account, url, payload: { contact } }, () => {});
    }
    return account;
  }
}
