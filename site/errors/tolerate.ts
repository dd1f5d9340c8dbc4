/** Takes what a step threw, so that reading can go on and every fault is found in one run. */
export type OnFault = (error: unknown) => void;

/** Runs a step. What it throws goes to `onFault`; without one, it is thrown on. */
export function tolerate<T>(onFault: OnFault | undefined, step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    if (!onFault) throw error;
    onFault(error);
  }
}
