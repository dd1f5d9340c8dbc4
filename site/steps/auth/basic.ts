import { createHash, randomUUID } from "node:crypto";
import type { Client } from "../../../engine/core/client.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import { Lru } from "../../../engine/util/lru.ts";
import { quote } from "../../../engine/util/text.ts";
import type { Users } from "../../config/auth.ts";
import { type PasswordHash, verifyPassword } from "../../config/password.ts";
import { basicToken, decode } from "../../core/credentials.ts";
import type { Logger } from "../../errors/logger.ts";
import { FairQueue } from "./queue.ts";
import { clientOf, Throttle } from "./throttle.ts";

/** Recent sign-ins, by a digest of client and credentials so that no password is kept. */
interface SignIns {
  verified: Lru<string, { user: string; until: number }>;
  checking: Map<string, Promise<string | undefined>>;
}

const REMEMBER_MS = 5 * 60_000;
const MAX_REMEMBERED = 4096;

/** Checks the credentials of the Basic scheme (RFC 7617), for all sites of one server. */
export class BasicAuth {
  readonly #log: Logger;
  readonly #throttle = new Throttle();
  readonly #queue = new FairQueue();
  /** Each reading of the config makes new `Users`, so an edit forgets all. */
  readonly #signIns = new WeakMap<Users, SignIns>();
  readonly #secret = randomUUID();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** The user whose password the request has, if any. Throws a 429 or 503 when it cannot look. */
  identify({ headers, address }: Client, users: Users): string | void | Promise<string | void> {
    const token = basicToken(headers);
    if (token === undefined) return;
    const client = clientOf(address.hostname);
    // This comes before the remembered sign-ins, or a throttled client could go on guessing there.
    this.#admit(client);
    const { verified, checking } = this.#signIns.getOrInsertComputed(users, newSignIns);
    const key = this.#digest(`${client} ${token}`), known = verified.get(key);
    if (known && performance.now() < known.until) return known.user;

    // The many requests of one page share one check.
    return checking.getOrInsertComputed(key, () =>
      this.#enqueue(client, async () => {
        const user = await this.#check(client, address.hostname, token, users);
        if (user) verified.set(key, { user, until: performance.now() + REMEMBER_MS });
        return user;
      }).finally(() => checking.delete(key)));
  }

  #enqueue<T>(client: string, job: () => Promise<T>): Promise<T> {
    if (this.#queue.hasRoomFor(client)) return this.#queue.run(client, job);
    this.#throttle.fail(client);
    throw tooMany(Math.max(1, this.#throttle.wait(client)));
  }

  async #check(
    client: string,
    address: string,
    token: string,
    users: Users,
  ): Promise<string | undefined> {
    // Guesses that were sent together all passed the first check, before any of them had failed.
    this.#admit(client);
    const [name, password] = decode(token), own = users.get(name);
    const decoy = this.#decoy(name, users);
    if (await verifyPassword(password, own ?? decoy) && own) return name;
    this.#throttle.fail(client);
    // An unknown name may be a password in the wrong box.
    this.#log.warn(`${address} failed to sign in as ${own ? quote(name) : "an unknown user"}`);
  }

  #admit(client: string): void {
    const seconds = this.#throttle.wait(client);
    if (seconds > 0) throw tooMany(seconds);
  }

  /** The hash that an unknown name is checked against, so that timing does not tell who exists. */
  #decoy(name: string, users: Users): PasswordHash {
    return [...users.values()][parseInt(this.#digest(name).slice(0, 8), 16) % users.size];
  }

  #digest(text: string): string {
    return createHash("sha256").update(this.#secret + text).digest("hex");
  }
}

function newSignIns(): SignIns {
  return { verified: new Lru(MAX_REMEMBERED), checking: new Map() };
}

function tooMany(seconds: number): HttpError {
  return new HttpError(429, "Too many failed sign-ins", {
    headers: { "retry-after": String(seconds) },
  });
}
