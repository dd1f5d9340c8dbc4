import type { IssuedCertificate } from "./format.ts";

const MINUTE_MS = 60_000, HOUR_MS = 60 * MINUTE_MS;
/** Tripled after each failure, this stays within Let's Encrypt's limit of five failures an hour. */
const FIRST_RETRY_MS = MINUTE_MS;
const MAX_RETRY_MS = 6 * HOUR_MS;
const MAX_RETRY_AFTER_MS = 24 * HOUR_MS;

/** Orders that failed in a row, and when the next may be placed. */
export interface BackOff {
  failures: number;
  retryAt: number;
  cause: string;
}

/**
 * When a third of the lifetime is left. That is counted from receipt: authorities backdate, and a
 * short-lived certificate could otherwise be due as it arrives.
 */
export function renewalTime({ receivedAt, expiresAt }: IssuedCertificate): number {
  return receivedAt + Math.round((expiresAt - receivedAt) * 2 / 3);
}

/** The wait after so many failures in a row. `retryAfter` is what the authority asked, in ms. */
export function waitAfter(
  failures: number,
  current: IssuedCertificate | undefined,
  retryAfter = 0,
): number {
  // At most a thirtieth of the lifetime, so that about ten tries fit before it ends.
  const share = current && current.expiresAt > Date.now()
    ? (current.expiresAt - current.receivedAt) / 30
    : Infinity;
  const own = Math.min(FIRST_RETRY_MS * 3 ** (failures - 1), MAX_RETRY_MS, share);
  return Math.ceil(Math.max(FIRST_RETRY_MS, own, Math.min(retryAfter, MAX_RETRY_AFTER_MS)));
}
