import { AbortController } from "../../engine/runtime/globals.ts";

/** The sole right to do something, among all workers and machines. */
export interface Lease extends AsyncDisposable {
  /** Aborts if it has passed to another. */
  lost: AbortSignal;
}

/** `StoreBackend.swap` for one key. */
type Swap = (from: string | undefined, to: string | undefined, ttl?: number) => Promise<boolean>;

/**
 * Gives undefined while another holds the key. `holder` is a text that no other uses. A holder that
 * dies holds up the others for `time` ms; a living one keeps extending it.
 */
export async function takeLease(
  swap: Swap,
  holder: string,
  time: number,
): Promise<Lease | undefined> {
  if (!await swap(undefined, holder, time)) return undefined;

  const lost = new AbortController();
  const extend = async (): Promise<void> => {
    // After an outage it may be gone without another having taken it.
    if (await swap(holder, holder, time) || await swap(undefined, holder, time)) return;
    lost.abort(new Error("another server has taken over"));
  };
  let extending: Promise<void> | undefined;
  const timer = setInterval(() => {
    extending ??= extend().catch(letExpire).finally(() => extending = undefined);
  }, time / 3);
  return {
    lost: lost.signal,
    async [Symbol.asyncDispose](): Promise<void> {
      clearInterval(timer);
      if (extending) await extending;
      await swap(holder, undefined).catch(letExpire);
    },
  };
}

/** A `catch` handler that does nothing, as the key's time to live will clean up. */
export function letExpire(): void {}
