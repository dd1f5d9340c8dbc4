/** From this many folders on, it pays to name their ancestors first. */
const MANY_FOLDERS = 16;
/** The comparisons that one event may cost before the watches should be merged. */
const MAX_COST = 256;

/**
 * The runtime's watches, which are opened as needed and closed only all together. In the runtime,
 * closing one watch silences those that overlap it, and so does opening one again before its close
 * has finished.
 *
 * The runtime compares every event with the folders of every watch, until one of them holds the
 * event's path. That is slow, so many folders share one watch, which names their ancestors first.
 */
export class WatchGroup {
  readonly #onEvent: (event: Deno.FsEvent) => void;
  readonly #onFailure: (folder: string, error: unknown) => void;
  #open: { events: Deno.FsWatcher; ended: Promise<void> }[] = [];
  #cost = 0;

  constructor(
    onEvent: (event: Deno.FsEvent) => void,
    onFailure: (folder: string, error: unknown) => void,
  ) {
    this.#onEvent = onEvent;
    this.#onFailure = onFailure;
  }

  /** Whether events would come sooner if all were closed, and opened as one. */
  get isScattered(): boolean {
    return this.#cost > MAX_COST;
  }

  /** Watches those of the folders that can be. `ancestors` are folders that are watched anyway. */
  open(folders: string[], ancestors: string[], recursive = false): void {
    if (folders.length > 0) this.#openOrSplit(folders, ancestors, recursive);
  }

  async close(): Promise<void> {
    const open = this.#open;
    this.#open = [];
    this.#cost = 0;
    for (const { events } of open) events.close();
    await Promise.all(open.map(({ ended }) => ended));
  }

  /** One bad folder fails a whole watch, so it is searched for. False when the system has no more. */
  #openOrSplit(folders: string[], ancestors: string[], recursive: boolean): boolean {
    const paths = folders.length < MANY_FOLDERS ? folders : [...ancestors, ...folders];
    try {
      const events = Deno.watchFs([...new Set(paths)], { recursive });
      this.#open.push({ events, ended: this.#listen(events) });
      this.#cost += Math.min(folders.length, MANY_FOLDERS);
      return true;
    } catch (error) {
      if (folders.length === 1) {
        this.#onFailure(folders[0], error);
        const { NotFound, PermissionDenied, NotCapable } = Deno.errors;
        return [NotFound, PermissionDenied, NotCapable].some((kind) => error instanceof kind);
      }
    }
    const half = folders.length >>> 1;
    return this.#openOrSplit(folders.slice(0, half), ancestors, recursive) &&
      this.#openOrSplit(folders.slice(half), ancestors, recursive);
  }

  async #listen(events: Deno.FsWatcher): Promise<void> {
    try {
      for await (const event of events) this.#onEvent(event);
    } catch {
      this.#onEvent({ kind: "any", paths: [], flag: "rescan" });
    }
  }
}
