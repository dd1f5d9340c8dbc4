/** Takes what a operation threw, so that reading can go on and every fault is found in one run. */
export type OnFault = (error: unknown) => void;

/** Runs a operation. What it throws goes to `onFault`; without one, it is thrown on. */
export function tolerate<T>(onFault: OnFault | undefined, operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (!onFault) throw error;
    onFault(error);
  }
}
