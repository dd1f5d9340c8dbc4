import { setImmediate } from "node:timers";

/** The longest time, in ms, that a timer takes. It turns a longer one into 1 ms. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

/** Waits for `work`, but at most `time` ms. Tells whether it was done by then. */
export async function settlesWithin(time: number, work: Promise<unknown>): Promise<boolean> {
  const late = Promise.withResolvers<boolean>();
  const timer = setTimeout(late.resolve, Math.min(time, MAX_DELAY_MS), false);
  try {
    return await Promise.race([work.then(() => true), late.promise]);
  } finally {
    clearTimeout(timer);
  }
}

/** Resolves after the event loop has polled for I/O. Awaiting a settled promise lets no I/O in. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The wait, in ms, that a `Retry-After` asks for: seconds or a date (RFC 9110, 10.2.3). */
export function retryDelay(headers: Headers | undefined): number | undefined {
  const value = headers?.get("retry-after") ?? "";
  return (/^[\d.]+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) ||
    undefined;
}
