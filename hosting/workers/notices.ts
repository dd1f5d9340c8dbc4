/** For this many ms, the same words from another worker are taken to tell of the same event. */
const ECHO_TIME = 5000;
const MOST_KEPT = 1000;

/** Every worker meets the same edit or doubtful setting. This lets the log tell of it once. */
export class Notices {
  readonly #atStart = new Set<string>();
  /** The oldest first. `counts` is by worker. */
  readonly #recent = new Map<string, { at: number; counts: Map<object, number> }>();

  /** For a worker that is starting, however long after the others. */
  isNewAtStart(text: string): boolean {
    if (this.#atStart.has(text)) return false;
    if (this.#atStart.size < MOST_KEPT) this.#atStart.add(text);
    return true;
  }

  /** True unless another worker has lately said this as often. */
  isNew(text: string, worker: object): boolean {
    const at = performance.now();
    for (const [old, { at: then }] of this.#recent) {
      if (at - then < ECHO_TIME && this.#recent.size < MOST_KEPT) break;
      this.#recent.delete(old);
    }
    const counts = this.#recent.get(text)?.counts ?? new Map<object, number>();
    const count = (counts.get(worker) ?? 0) + 1, most = Math.max(0, ...counts.values());
    this.#recent.delete(text);
    this.#recent.set(text, { at, counts: counts.set(worker, count) });
    return count > most;
  }
}
