/** The real `Deno.exit`, saved before it is replaced to keep site code from ending the server. */
export const exit: (code?: number) => never = Deno.exit;

/** The usual exit code for each signal that stops the server. */
const EXIT_CODES: Partial<Record<Deno.Signal, number>> = Deno.build.os === "windows"
  ? { SIGINT: 130, SIGBREAK: 149 }
  : { SIGINT: 130, SIGTERM: 143 };

/**
 * A wrapper such as npx passes on a signal that its whole process group got, so that one Ctrl-C
 * arrives twice. The same signal again within this time counts as the same one.
 */
const DUPLICATE_SIGNAL_MS = 100;

/** Resolves at the first signal to stop. A second one ends the process at once. */
export function stopSignal(): Promise<Deno.Signal> {
  return new Promise((resolve) => {
    let first: { signal: Deno.Signal; at: number } | undefined;
    for (const signal of Object.keys(EXIT_CODES) as Deno.Signal[]) {
      Deno.addSignalListener(signal, () => {
        const at = performance.now();
        first ??= { signal, at };
        if (signal !== first.signal || at - first.at > DUPLICATE_SIGNAL_MS) {
          exit(EXIT_CODES[signal]);
        }
        resolve(signal);
      });
    }
  });
}

/** Calls `listener` on SIGHUP, which then no longer ends the process. */
export function onHangUp(listener: () => void): void {
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGHUP", listener);
}
