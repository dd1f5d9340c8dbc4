export const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** Polls until `check` gives something truthy, and returns that. */
export async function until<T>(
  check: () => T | Promise<T>,
  what: string | (() => string) = check.toString(),
  timeout = 15_000,
) {
  const deadline = Date.now() + timeout;
  for (;;) {
    const value = await check();
    if (value) return value;
    if (Date.now() > deadline) {
      throw new Error(`Timed out waiting for ${typeof what === "string" ? what : what()}`);
    }
    await sleep(10);
  }
}
