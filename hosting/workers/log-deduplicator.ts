/** The same text from another worker within this time is taken to be about the same event. */
const DUPLICATE_WINDOW_MS = 5000;
const MAX_REMEMBERED = 1000;

/** Every worker logs the same message about a config edit or a bad setting. This keeps only one. */
export class LogDeduplicator {
  readonly #atStart = new Set<string>();
  /** By text, the oldest first. `counts` says how often each worker has logged it. */
  readonly #recent = new Map<string, { at: number; counts: Map<object, number> }>();

  /** For a starting worker. No time limit applies, as a replacement repeats these messages. */
  isNewAtStart(text: string): boolean {
    if (this.#atStart.has(text)) return false;
    if (this.#atStart.size < MAX_REMEMBERED) this.#atStart.add(text);
    return true;
  }

  /** False if another worker has recently logged this text at least as many times. */
  isNew(text: string, worker: object): boolean {
    const at = performance.now();
    for (const [old, { at: then }] of this.#recent) {
      if (at - then < DUPLICATE_WINDOW_MS && this.#recent.size < MAX_REMEMBERED) break;
      this.#recent.delete(old);
    }
    const counts = this.#recent.get(text)?.counts ?? new Map<object, number>();
    const count = (counts.get(worker) ?? 0) + 1, most = Math.max(0, ...counts.values());
    this.#recent.delete(text);
    this.#recent.set(text, { at, counts: counts.set(worker, count) });
    return count > most;
  }
}
