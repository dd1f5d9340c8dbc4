import { dirname, extname } from "node:path";
import { messageOf } from "../../engine/util/text.ts";
import { isGranted } from "../../site/processes/permissions.ts";
import { StartFault } from "../fault.ts";
import type { LogSettings } from "./logger.ts";
import type { Output } from "./sink.ts";

export const LOG_MODE = 0o640;

/**
 * Where messages go when the log file takes access lines only: `a.messages.log` for `a.log`. The
 * ending is kept, so that a rule which rotates or hides the one covers the other. A log that is a
 * device or a pipe, such as `/dev/stdout`, has none.
 */
export function messageFileOf(
  { logcatfile, logFormat }: Pick<LogSettings, "logcatfile" | "logFormat">,
): string | undefined {
  if (logcatfile === undefined || logFormat !== "combined" || isSpecial(logcatfile)) return;
  const ending = extname(logcatfile);
  return `${logcatfile.slice(0, logcatfile.length - ending.length)}.messages${ending}`;
}

function isSpecial(path: string): boolean {
  if (/^\/(?:dev\/(?!shm\/)|proc\/)/.test(path)) return true;
  try {
    return isGranted({ name: "read", path }) && !Deno.statSync(path).isFile;
  } catch {
    return false;
  }
}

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
