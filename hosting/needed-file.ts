import { reason } from "../engine/errors.ts";
import { FileFault } from "../site/data/fault.ts";
import { readText } from "../site/data/text.ts";

/** Reads a text file that the server cannot start without. Any failure is a `FileFault`. */
export function readNeeded(path: string): string {
  try {
    return readText(path);
  } catch (error) {
    if (error instanceof FileFault) throw error;
    if (error instanceof Deno.errors.NotFound) throw new FileFault(path, "there is no such file");
    throw new FileFault(path, `the file cannot be read: ${reason(error)}`);
  }
}
