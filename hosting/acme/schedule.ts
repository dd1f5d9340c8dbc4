import type { Issued } from "./format.ts";

const MINUTE = 60_000, HOUR = 60 * MINUTE;
/** Tripling from here keeps to five tries in the first hour, all that Let's Encrypt lets fail. */
const FIRST_WAIT = MINUTE;
const LONGEST_WAIT = 6 * HOUR;
const LONGEST_ASKED_WAIT = 24 * HOUR;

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
export function renewalTime({ receivedAt, expiresAt }: Issued): number {
  return receivedAt + Math.round((expiresAt - receivedAt) * 2 / 3);
}

/** The wait after so many failures in a row. `asked` is the authority's `Retry-After`, in ms. */
export function waitAfter(failures: number, held: Issued | undefined, asked = 0): number {
  // However short the lifetime, its last third has room for about ten tries.
  const share = held && held.expiresAt > Date.now()
    ? (held.expiresAt - held.receivedAt) / 30
    : Infinity;
  const own = Math.min(FIRST_WAIT * 3 ** (failures - 1), LONGEST_WAIT, share);
  return Math.ceil(Math.max(FIRST_WAIT, own, Math.min(asked, LONGEST_ASKED_WAIT)));
}
