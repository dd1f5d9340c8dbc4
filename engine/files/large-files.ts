import { Lru } from "../util/lru.ts";
import { type Digest, digestBytes, digestOf } from "./digest.ts";
import { FormDetector } from "./form.ts";
import { changedError, OpenFile } from "./open-file.ts";
import { lastModifiedOf, type Representation } from "./representation.ts";
import { type FileStat, looksSame } from "./stat.ts";

/** The hashing of one version of a file. */
interface Hashing {
  lookedUp: FileStat;
  stat: FileStat;
  done: Promise<Digest | undefined>;
  digest?: Digest;
}

/** A request waits for a file up to this size to be hashed. A larger one is "huge". */
const MAX_AWAITED_BYTES = 256 * 1024 * 1024;
/** How long a request that names a tag waits for a huge file's, in the hope that they match. */
const MAX_WAIT_MS = 20_000;
const MAX_HUGE_AT_ONCE = 2;
const BLOCKS_BETWEEN_PAUSES = 64;
const KEPT_BYTES = 16 * 1024 * 1024, ENTRY_OVERHEAD_BYTES = 1024;
const START_BYTES = 16 * 1024;

/**
 * Describes files that are too large to cache. Each version is hashed once for all who ask, since
 * size and time do not tell the versions of a build apart if it fixes every time.
 *
 * A huge file is hashed only if its time is a whole second, as fixed times are. That goes on in the
 * background, and meanwhile it has a tag that holds on this machine only.
 */
export class LargeFiles {
  readonly #hashings = new Lru<string, Hashing>(KEPT_BYTES);
  #hugeRunning = 0;

  async describe(file: OpenFile, headers: Record<string, string>): Promise<Representation> {
    const { stat } = file, { size } = stat;
    if (size > MAX_AWAITED_BYTES) return await this.#describeHuge(file, headers);
    const hashing = this.#known(file) ?? this.#begin(file, digestOf(file));
    const digest = file.hashes = hashing.digest ?? await hashing.done;
    const { etag, form } = digest!;
    const isJudged = file.stat === file.lookedUp && digest!.timesReliable;
    const unjudgedStart = isJudged ? undefined : this.#startOf(file);
    return { stat, size, file, etag, lastModified: lastModifiedOf(stat), form, unjudgedStart };
  }

  async #describeHuge(file: OpenFile, headers: Record<string, string>): Promise<Representation> {
    const { stat } = file, { size } = stat;
    let etag = `"${size.toString(36)}-${stat.modified.toString(36)}"`;
    let localTag: string | undefined;
    if (stat.modified % 1000 === 0) {
      localTag = `"${stat.stamp.replaceAll(" ", "-")}-${stat.changed}"`;
      const named = [headers["if-none-match"], headers["if-range"], headers["if-match"]].join();
      const namesLocal = named.includes(localTag.slice(0, -1));
      const hashing = this.#known(file) ?? this.#beginHuge(file);
      if (hashing && !hashing.digest && !namesLocal && named.includes('"')) {
        await atMost(MAX_WAIT_MS, hashing.done);
      }
      file.hashes = hashing?.digest;
      // A client that was given the local tag goes on with it, so that its download can resume.
      etag = !namesLocal && hashing?.digest?.etag || localTag;
    }
    const start = this.#startOf(file), detector = new FormDetector();
    detector.add(start);
    return {
      stat,
      size,
      file,
      etag,
      localTag,
      lastModified: lastModifiedOf(stat),
      form: detector.form,
      unjudgedStart: file.isAsLookedUp() ? undefined : start,
    };
  }

  #known({ stat, lookedUp }: OpenFile): Hashing | undefined {
    const known = this.#hashings.get(stat.path);
    if (!known || !looksSame(known.stat, stat)) return undefined;
    // Times that were too recent to trust prove nothing to a later look-up.
    return known.stat.timesReliable || known.lookedUp === lookedUp ? known : undefined;
  }

  #begin({ stat, lookedUp }: OpenFile, work: Promise<Digest | undefined>): Hashing {
    const hashing: Hashing = {
      lookedUp,
      stat,
      done: work.then((digest) => hashing.digest = digest).finally(() => {
        if (hashing.digest || this.#hashings.get(stat.path) !== hashing) return;
        this.#hashings.delete(stat.path);
      }),
    };
    this.#hashings.set(stat.path, hashing, ENTRY_OVERHEAD_BYTES + digestBytes(stat.size));
    return hashing;
  }

  /** When it cannot begin now, a later request tries again. */
  #beginHuge({ stat }: OpenFile): Hashing | undefined {
    if (this.#hugeRunning >= MAX_HUGE_AT_ONCE || !stat.timesReliable) return undefined;
    // Opened again, since the work outlasts the response.
    const own = OpenFile.open(stat);
    return own && this.#begin(own, this.#hashInBackground(own));
  }

  async #hashInBackground(opened: OpenFile): Promise<Digest | undefined> {
    using file = opened;
    this.#hugeRunning++;
    try {
      const digest = await digestOf(file, (index) => {
        if (index % BLOCKS_BETWEEN_PAUSES !== 0) return;
        if (!file.isAsLookedUp()) throw changedError(file.stat.path);
        // A program that has nothing else to do ends here.
        return new Promise((resolve) => Deno.unrefTimer(setTimeout(resolve)));
      });
      return digest.timesReliable ? digest : undefined;
    } catch {
      return undefined; // The local tag serves, and whoever sends the file meets the same fault.
    } finally {
      this.#hugeRunning--;
    }
  }

  #startOf(file: OpenFile): Uint8Array {
    try {
      const [start] = file.blocks({ start: 0, end: START_BYTES });
      return start;
    } catch (error) {
      this.#hashings.delete(file.stat.path); // The hashes are of another version.
      throw error;
    }
  }
}

function atMost(ms: number, work: Promise<unknown>): Promise<unknown> {
  const { promise, resolve } = Promise.withResolvers<void>(), timer = setTimeout(resolve, ms);
  return Promise.race([work, promise]).finally(() => clearTimeout(timer));
}
