import { dirname } from "node:path";
import { messageOf } from "../../engine/util/text.ts";
import { StartFault } from "../fault.ts";
import type { Output } from "./sink.ts";

export const LOG_MODE = 0o640;

/**
 * The log file, which can be reopened after a rotation. If `reopen` comes while a line is partly
 * written, the new file waits in `#next` until that write is complete, so no line spans two files.
 */
export class LogFile implements Output {
  readonly #path: string;
  #file: Deno.FsFile;
  /** The file that takes over, once no line is half written. */
  #next: Deno.FsFile | undefined;
  #midLine = false;

  constructor(path: string) {
    this.#path = path;
    this.#file = open(path);
  }

  async write(bytes: Uint8Array): Promise<number> {
    this.#midLine = true;
    let written = bytes.length;
    try {
      return written = await this.#file.write(bytes);
    } finally {
      this.#midLine = written < bytes.length;
      this.#switchOver();
    }
  }

  /** When this throws, the old file stays in use. */
  reopen(): void {
    const next = open(this.#path);
    this.#next?.close();
    this.#next = next;
    this.#switchOver();
  }

  close(): void {
    this.#file.close();
    this.#next?.close();
    this.#next = undefined;
  }

  #switchOver(): void {
    if (!this.#next || this.#midLine) return;
    this.#file.close();
    this.#file = this.#next;
    this.#next = undefined;
  }
}

function open(path: string): Deno.FsFile {
  const attempt = () => Deno.openSync(path, { append: true, create: true, mode: LOG_MODE });
  try {
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
      Deno.mkdirSync(dirname(path), { recursive: true });
      return attempt();
    }
  } catch (error) {
    throw new StartFault(`Cannot open the log file ${path}: ${messageOf(error)}`);
  }
}
