import { messageOf } from "../engine/util/text.ts";
import { readText } from "../site/data/text.ts";
import { FileFault } from "../site/errors/fault.ts";

/** Reads a text file that the server cannot start without. Any failure is a `FileFault`. */
export function readRequiredFile(path: string): string {
  try {
    return readText(path);
  } catch (error) {
    if (error instanceof FileFault) throw error;
    if (error instanceof Deno.errors.NotFound) throw new FileFault(path, "there is no such file");
    throw new FileFault(path, `the file cannot be read: ${messageOf(error)}`);
  }
}
