// The steps of one order (RFC 8555, section 7.4). Each is chosen by the status that the authority
// reports, so an order can be taken up at any point, by any worker.
import { messageOf } from "../../engine/util/text.ts";
import { parseCertificates } from "../tls/pem.ts";
import type { Account } from "./account.ts";
import type { Attempt } from "./attempt.ts";
import { type Answer, readJson, readLocation, Refusal, TransientFault } from "./call.ts";
import type { AcmeClient } from "./client.ts";
import { checkIssued, type IssuedCertificate, type OpenOrder } from "./format.ts";
import { keyAuthorization } from "./keys.ts";
import { signingRequest } from "./request.ts";
import type { AcmeStorage } from "./storage.ts";

/** The order can never give a certificate that is fit to serve. */
export class DeadOrder extends Error {
  override name = "DeadOrder";
}

/** What the steps work with. */
export interface OrderContext {
  host: string;
  client: AcmeClient;
  storage: AcmeStorage;
  attempt: Attempt;
}

interface Resource {
  status: string;
  error?: { detail?: string };
  /** The wait, in ms, that the authority asks for before the next look. */
  retryAfter: number;
}

interface Order extends Resource {
  authorizations: string[];
  finalize: string;
  certificate?: string;
}

interface Authorization extends Resource {
  challenges: Challenge[];
}

interface Challenge extends Omit<Resource, "retryAfter"> {
  type: string;
  url: string;
  token: string;
}

/** Places an order, and gives its URL. */
export async function placeOrder(context: OrderContext, account: Account): Promise<string> {
  const { host, client, attempt } = context, { newOrder } = await client.directory(attempt);
  const payload = { identifiers: [{ type: "dns", value: host }] };
  return await client.post(attempt, { signer: account, url: newOrder, payload }, readLocation);
}

/** Takes an order from wherever it stands to its certificate. */
export function completeOrder(context: OrderContext, open: OpenOrder): Promise<IssuedCertificate> {
  return new OrderSteps(context, open).run();
}

class OrderSteps {
  readonly #context: OrderContext;
  readonly #open: OpenOrder;

  constructor(context: OrderContext, open: OpenOrder) {
    this.#context = context;
    this.#open = open;
  }

  async run(): Promise<IssuedCertificate> {
    let order = await this.#read<Order>(this.#open.url);
    if (order.status === "pending") order = await this.#proveControl(order);
    if (order.status === "ready") order = await this.#finalize(order);
    order = await this.#waitWhile(["ready", "processing"], order, "the certificate");
    if (order.status === "valid" && order.certificate) {
      return await this.#download(order.certificate);
    }
    throw new DeadOrder(await this.#explain(order));
  }

  /**
   * The server does not try the challenge on itself first: behind NAT or a load balancer, its name
   * may not lead back to it from the inside.
   */
  async #proveControl(order: Order): Promise<Order> {
    // These are withdrawn only after the verdict. If this worker stops first, others answer.
    const offers = new AsyncDisposableStack();
    let retryAfter = 0;
    for (const url of order.authorizations) {
      const { status, challenges } = await this.#read<Authorization>(url);
      if (status !== "pending") continue;
      const challenge = challenges.find(({ type }) => type === "http-01");
      if (!challenge) throw new DeadOrder("the authority offers no HTTP-01 challenge");
      offers.use(await this.#offer(challenge));
      if (challenge.status !== "pending") continue;
      retryAfter = (await this.#advance(challenge.url, {}, challenge.url, "pending")).retryAfter;
    }
    const checked = await this.#waitWhile(["pending"], { ...order, retryAfter }, "the validation");
    await offers.disposeAsync();
    return checked;
  }

  async #offer({ token }: Challenge): Promise<AsyncDisposable> {
    const { attempt, storage } = this.#context;
    const answer = await keyAuthorization(token, this.#open.account.key);
    return await attempt.retryStore(() => storage.offerChallenge(token, answer));
  }

  async #finalize({ finalize }: Order): Promise<Order> {
    const csr = await signingRequest(this.#context.host, this.#open.key);
    return await this.#advance<Order>(finalize, { csr }, this.#open.url, "ready");
  }

  /**
   * Sends a request that moves the resource at `subject` on from the status `from`. The authority
   * refuses it when it has come before, so a refusal counts only if the status is still the same.
   */
  async #advance<T extends Resource>(
    url: string,
    payload: object,
    subject: string,
    from: string,
  ): Promise<T> {
    try {
      return await this.#post(url, payload, readResource<T>);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const current = await this.#read<T>(subject);
      // `orderNotReady` settles it even if the status came from a replica that is behind.
      if (current.status !== from || error.type === "orderNotReady") return current;
      throw error.type ? new DeadOrder(error.message) : error;
    }
  }

  async #waitWhile(statuses: string[], order: Order, what: string): Promise<Order> {
    const wait = this.#context.attempt.poller(what);
    while (statuses.includes(order.status)) {
      await wait(order.retryAfter);
      order = await this.#read<Order>(this.#open.url);
    }
    return order;
  }

  async #download(url: string): Promise<IssuedCertificate> {
    const cert = await this.#post(url, undefined, readChain);
    let issued: IssuedCertificate;
    try {
      issued = checkIssued(this.#context.host, { cert, key: this.#open.key }, Date.now());
    } catch (error) {
      throw new DeadOrder(messageOf(error));
    }
    if (issued.expiresAt > issued.receivedAt) return issued;
    throw new DeadOrder("the certificate has expired already; is this machine's clock right?");
  }

  /** The authority's own words, of which a challenge's are the most exact. */
  async #explain(failed: Order): Promise<string> {
    const parts: Pick<Resource, "error">[] = [failed];
    for (const url of failed.authorizations ?? []) {
      // An authorization that has expired may be gone.
      parts.unshift(...(await this.#read<Authorization>(url).catch(() => {}))?.challenges ?? []);
    }
    return parts.map(({ error }) => error?.detail).find(Boolean) ?? `the order is ${failed.status}`;
  }

  #read<T extends Resource>(url: string): Promise<T> {
    return this.#post(url, undefined, readResource<T>);
  }

  #post<T>(url: string, payload: object | undefined, read: (answer: Answer) => T): Promise<T> {
    const { client, attempt } = this.#context;
    return client.post(attempt, { signer: this.#open.account, url, payload }, read);
  }
}

function readResource<T extends Resource>(answer: Answer): T {
  return { ...readJson<T>(answer, "status"), retryAfter: answer.retryAfter };
}

function readChain({ url, text }: Answer): string {
  try {
    parseCertificates(text, url);
  } catch (error) {
    throw new TransientFault(messageOf(error));
  }
  if (text.trimEnd().endsWith("-----END CERTIFICATE-----")) return text;
  throw new TransientFault(`the chain from ${url} is cut short`);
}
