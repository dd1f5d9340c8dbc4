import { Buffer } from "node:buffer";
import { HttpError } from "../core/errors.ts";
import { NO_BYTES } from "../util/bytes.ts";
import type { ByteRange } from "./ranges.ts";
import { type FileStat, looksSame, statFrom, unlessMissing } from "./stat.ts";

/** Large enough to keep a fast client busy, small enough for thousands of slow ones. */
export const BLOCK_BYTES = 256 * 1024;

/** Knows the content of one version of a file, block by block. */
export interface BlockHashes {
  /** False if the file may have been written while it was hashed, with no trace in its times. */
  readonly timesReliable: boolean;
  matches(index: number, block: Uint8Array): boolean;
}

/**
 * A regular file that is open, and the version that it held then. It gives out bytes of that version
 * only, and throws when they are no longer to be had.
 *
 * - Trusted: its size and times are as they were. They are looked at again after every read.
 * - Suspect, for good: they have changed, or are too recent to show a change. A rename, a `chmod`
 *   or an append does that and harms nothing, so each block is now compared with `hashes`.
 */
export class OpenFile implements Disposable {
  readonly lookedUp: FileStat;
  readonly stat: FileStat;
  hashes: BlockHashes | undefined;
  readonly #file: Deno.FsFile;
  #info: Deno.FileInfo;
  #suspect = false;

  /** Opens what is now at a real path. Gives undefined if that was replaced just then. */
  static open(lookedUp: FileStat): OpenFile | undefined {
    const { path } = lookedUp;
    let file: Deno.FsFile | undefined, opened: OpenFile | undefined;
    try {
      // Asked first, since opening a named pipe would hold up the whole server.
      const named = unlessMissing(() => Deno.realPathSync(path) === path && Deno.lstatSync(path));
      file = named && named.isFile ? unlessMissing(() => Deno.openSync(path)) : undefined;
      if (!named || !file) {
        throw new HttpError(404, `${path} is gone, or is no longer a plain file`);
      }
      // The runtime cannot open without following symlinks, so this shows that it followed none.
      const info = file.statSync();
      if (info.ino !== named.ino || info.dev !== named.dev) return undefined;
      const isSame = looksSame(statFrom(path, info), lookedUp);
      if (!isSame && unlessMissing(() => Deno.realPathSync(path)) !== path) return undefined;
      return opened = new OpenFile(lookedUp, file, info);
    } catch (error) {
      throw error instanceof Deno.errors.PermissionDenied ? unreadableError(path, error) : error;
    } finally {
      if (!opened) file?.close();
    }
  }

  private constructor(lookedUp: FileStat, file: Deno.FsFile, info: Deno.FileInfo) {
    this.lookedUp = lookedUp;
    this.stat = statFrom(lookedUp.path, info, lookedUp);
    this.#file = file;
    this.#info = info;
  }

  /** Whether all that has been read is surely of the version that the look-up saw. */
  isAsLookedUp(): boolean {
    return this.stat === this.lookedUp && this.isUntouched();
  }

  /** Whether its size and times are as they were when it was opened. */
  isUntouched(): boolean {
    return this.#isLike(this.#file.statSync());
  }

  /** All of a small file, or undefined if it is being written over. */
  readWhole(): Uint8Array | undefined {
    const { size, timesReliable } = this.stat;
    const bytes = this.#fill(new Uint8Array(size), 0);
    if (timesReliable && this.isUntouched()) return bytes;
    // A write that is under way has set the times already, so only a second read shows it.
    if (Buffer.compare(bytes, this.#fill(new Uint8Array(size), 0)) !== 0) return undefined;
    const now = this.#file.statSync();
    const isWhole = bytes.length === size && (now.size > size || this.#hasSameMtime(now));
    return isWhole || this.#isLike(now) ? bytes : undefined;
  }

  /** Fills `block` from a position, off the event loop and with no check of the version. */
  async readUnchecked(block: Uint8Array, position: number): Promise<void> {
    this.#file.seekSync(position, Deno.SeekMode.Start);
    for (let filled = 0; filled < block.length;) {
      const count = await this.#file.read(block.subarray(filled));
      if (!count) throw changedError(this.stat.path);
      filled += count;
    }
  }

  /**
   * Reads synchronously, as nginx does. From the page cache, that is much cheaper than a thread.
   * `isFree` tells whether the last block may be filled again.
   */
  *blocks({ start, end }: ByteRange, isFree?: () => boolean): Generator<Uint8Array> {
    let buffer = NO_BYTES;
    const read = (position: number, length: number): Uint8Array => {
      if (buffer.length < length || !isFree?.()) buffer = Buffer.allocUnsafeSlow(length);
      const block = this.#fill(buffer.subarray(0, length), position);
      if (block.length < length) throw changedError(this.stat.path);
      return block;
    };
    if (this.hashes && !this.hashes.timesReliable) this.#suspect = true;
    // Blocks start small, so that a client which takes nothing holds little.
    for (
      let at = start, size = BLOCK_BYTES / 16;
      at < end;
      size = Math.min(size * 2, BLOCK_BYTES)
    ) {
      let block = this.#suspect ? undefined : read(at, Math.min(end - at, size));
      if (!block || !this.#isStillTrusted()) {
        const index = Math.floor(at / BLOCK_BYTES), from = index * BLOCK_BYTES;
        const whole = read(from, Math.min(this.stat.size - from, BLOCK_BYTES));
        if (!this.hashes?.matches(index, whole)) throw changedError(this.stat.path);
        block = whole.subarray(at - from, end - from);
      }
      at += block.length;
      yield block;
    }
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }

  #isStillTrusted(): boolean {
    const now = this.#file.statSync();
    if (this.#isLike(now)) return true;
    if (!this.hashes && this.#isOnlyMovedOrRelabelled(now)) {
      this.#info = now;
      return true;
    }
    this.#suspect = true;
    return false;
  }

  /** Without hashes, a new ctime is harmless only if something other than a write explains it. */
  #isOnlyMovedOrRelabelled(now: Deno.FileInfo): boolean {
    const before = this.#info;
    if (now.size !== before.size || !this.#hasSameMtime(now)) return false;
    return (["nlink", "mode", "uid", "gid"] as const).some((key) => now[key] !== before[key]) ||
      unlessMissing(() => Deno.statSync(this.stat.path))?.ino !== now.ino;
  }

  #isLike(now: Deno.FileInfo): boolean {
    return now.size === this.#info.size && this.#hasSameMtime(now) &&
      now.ctime?.getTime() === this.#info.ctime?.getTime();
  }

  #hasSameMtime(now: Deno.FileInfo): boolean {
    return now.mtime?.getTime() === this.#info.mtime?.getTime();
  }

  /** Gives the part of `block` that there were bytes for. */
  #fill(block: Uint8Array, position: number): Uint8Array {
    this.#file.seekSync(position, Deno.SeekMode.Start);
    for (let filled = 0; filled < block.length;) {
      const count = this.#file.readSync(block.subarray(filled));
      if (!count) return block.subarray(0, filled);
      filled += count;
    }
    return block;
  }
}

/** Once the response has begun, this cuts it short. */
export function changedError(path: string): HttpError {
  return new HttpError(503, `${path} was written over while it was being read`, {
    headers: { "retry-after": "1" },
  });
}

export function unreadableError(path: string, cause: unknown): HttpError {
  return new HttpError(403, `The server's account may not read ${path}`, { cause });
}
