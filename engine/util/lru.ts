/** A map that holds values up to a total cost, and forgets those that were not used lately. */
export class Lru<K, V> {
  readonly #entries = new Map<K, { value: V; cost: number; used: boolean }>();
  readonly #budget: number;
  #cost = 0;

  constructor(budget: number) {
    this.#budget = budget;
  }

  get(key: K): V | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    // Marking is cheaper than moving the entry to the end. `#makeRoom` spares marked entries once.
    entry.used = true;
    return entry.value;
  }

  /** The newest value is kept whatever it costs. */
  set(key: K, value: V, cost = 1): void {
    this.delete(key);
    this.#cost += cost;
    if (this.#cost > this.#budget) this.#makeRoom();
    this.#entries.set(key, { value, cost, used: false });
  }

  delete(key: K): void {
    this.#cost -= this.#entries.get(key)?.cost ?? 0;
    this.#entries.delete(key);
  }

  /** Frees a tenth more than is needed, so that a full map is not walked at every `set`. */
  #makeRoom(): void {
    for (const [key, entry] of this.#entries) {
      if (this.#cost <= this.#budget * 0.9) return;
      this.#entries.delete(key);
      if (entry.used) this.#entries.set(key, entry);
      else this.#cost -= entry.cost;
      entry.used = false;
    }
  }
}
