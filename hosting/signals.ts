/** The usual exit code for each signal that stops the server. */
const EXIT_CODES: Partial<Record<Deno.Signal, number>> = Deno.build.os === "windows"
  ? { SIGINT: 130, SIGBREAK: 149 }
  : { SIGINT: 130, SIGTERM: 143 };

/** Resolves at the first signal to stop. A second one ends the process at once. */
export function stopSignal(): Promise<Deno.Signal> {
  return new Promise((resolve) => {
    let stopping = false;
    for (const signal of Object.keys(EXIT_CODES) as Deno.Signal[]) {
      Deno.addSignalListener(signal, () => {
        if (stopping) Deno.exit(EXIT_CODES[signal]);
        stopping = true;
        resolve(signal);
      });
    }
  });
}
