import { openStore, type StoreSettings } from "../../../hosting/store/open.ts";
import { scratch } from "../../support/scratch.ts";

/** A temporary root in which stores are opened, all of which close with it. */
export function storeRoot(settings: Partial<StoreSettings> = {}) {
  const folder = scratch({}), stack = new AsyncDisposableStack(), lines: string[] = [];
  stack.use(folder);
  const note = (line: unknown) => void lines.push(String(line));
  const log = { debug: note, info: note, log: note, warn: note, error: note };
  return {
    root: folder.root,
    file: `${folder.root}/.data/store.db`,
    /** What was logged. */
    lines,
    open: (more: Partial<StoreSettings> = {}) =>
      stack.use(openStore({ root: folder.root, ...settings, ...more }, log)),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

export const succeeds = (call: Promise<unknown>) => call.then(() => true, () => false);
