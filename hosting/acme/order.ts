import { generateKeyPairSync } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Authorization, Client, Order } from "acme-client";
import { fetchFeature } from "../../site/packages/features.ts";
import { openClient } from "./client.ts";
import { checkIssued, type IssuedCertificate } from "./format.ts";
import { signingRequest } from "./request.ts";
import type { AcmeStorage } from "./storage.ts";

const ORDER_TIMEOUT_MS = 180_000;

export interface Authority {
  directory: string;
  email: string | undefined;
  storage: AcmeStorage;
}

/** Has a certificate issued for one host, with a new key (RFC 8555, section 7.4). */
export async function order(
  authority: Authority,
  host: string,
  stop: AbortSignal,
): Promise<IssuedCertificate> {
  const timeout = AbortSignal.timeout(ORDER_TIMEOUT_MS), signal = AbortSignal.any([stop, timeout]);
  try {
    await fetchFeature("ACME");
    const client = await signIn(authority, signal);
    const placed = await client.createOrder({ identifiers: [{ type: "dns", value: host }] });
    await proveControl(client, placed, authority.storage, signal);

    const key = newKey();
    await client.finalizeOrder(placed, signingRequest(host, key));
    const done = await leave("processing", client, placed, signal);
    if (done.status !== "valid") throw new Error(explain(done));

    const issued = checkIssued(host, { cert: await client.getCertificate(done), key }, Date.now());
    if (issued.expiresAt > issued.receivedAt) return issued;
    throw new Error("the certificate has expired already; is this machine's clock right?");
  } catch (error) {
    throw timeout.aborted ? new Error(`the order took over ${ORDER_TIMEOUT_MS / 1000} s`) : error;
  }
}

/**
 * Registering a known key finds its account and updates the contact, so this also mends an account
 * that the authority has forgotten. One server at a time does it, or each would make its own.
 */
async function signIn(authority: Authority, signal: AbortSignal): Promise<Client> {
  const { directory, email, storage } = authority;
  await using _lease = await poll(() => storage.lease("account"), signal);
  let key = await storage.accountKey();
  if (!key) await storage.saveAccountKey(key = newKey());
  const client = openClient(directory, key, signal);
  const contact = email ? [`mailto:${email}`] : [];
  await client.createAccount({ termsOfServiceAgreed: true, contact });
  return client;
}

/**
 * Resolves once the order is ready. The server does not try the challenge on itself first: behind
 * NAT or a load balancer, its name may not lead back to it from the inside.
 */
async function proveControl(
  client: Client,
  placed: Order,
  storage: AcmeStorage,
  signal: AbortSignal,
): Promise<void> {
  await using offers = new AsyncDisposableStack();
  for (const { status, challenges } of await client.getAuthorizations(placed)) {
    if (status !== "pending") continue;
    const challenge = challenges.find(({ type }) => type === "http-01");
    if (!challenge) throw new Error("the authority offers no HTTP-01 challenge");
    const answer = await client.getChallengeKeyAuthorization(challenge);
    offers.use(await storage.offerChallenge(challenge.token, answer));
    // An order that was cut short may come back with its challenge under way.
    if (challenge.status === "pending") await client.completeChallenge(challenge);
  }
  const checked = await leave("pending", client, placed, signal);
  if (checked.status === "ready") return;
  throw new Error(explain(checked, await client.getAuthorizations(placed)));
}

/** The order, once it no longer has that status. */
function leave(
  status: Order["status"],
  client: Client,
  placed: Order,
  signal: AbortSignal,
): Promise<Order> {
  return poll(async () => {
    const current = await client.getOrder(placed);
    return current.status === status ? undefined : current;
  }, signal);
}

async function poll<T>(ask: () => Promise<T | undefined>, signal: AbortSignal): Promise<T> {
  for (let wait = 100;; wait = Math.min(wait * 2, 3000)) {
    const answer = await ask();
    if (answer) return answer;
    await sleep(wait, undefined, { signal });
  }
}

/** The authority's own words, of which a challenge's are the most exact. */
function explain(failed: Order, authorizations: Authorization[] = []): string {
  const parts = [...authorizations.flatMap(({ challenges }) => challenges), failed];
  const detail = parts.map(({ error }) => Object(error).detail).find(Boolean);
  return detail ? String(detail) : `the order is ${failed.status}`;
}

function newKey(): string {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}
