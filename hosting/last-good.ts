/** Values by name. They must be JSON, as they are sent between processes. */
export type LastGoodEntries = [name: string, value: unknown][];

/**
 * What a worker has read from disk and would go on using if the files broke. Each change goes to
 * the supervisor, which hands all of it to the workers that it starts later. It is never stored.
 */
export class LastGood {
  /** Whether this worker replaces one that served, and so must bear the faults which that bore. */
  readonly isInherited: boolean;
  readonly #values: Map<string, unknown>;
  readonly #onChange: ((name: string, value: unknown) => void) | undefined;

  constructor(inherited?: LastGoodEntries, onChange?: (name: string, value: unknown) => void) {
    this.isInherited = inherited !== undefined;
    this.#values = new Map(inherited);
    this.#onChange = onChange;
  }

  get<T>(name: string): T | undefined {
    return this.#values.get(name) as T | undefined;
  }

  /** `undefined` forgets the name. */
  set(name: string, value: unknown): void {
    if (this.#values.get(name) === value) return;
    if (value === undefined) this.#values.delete(name);
    else this.#values.set(name, value);
    this.#onChange?.(name, value);
  }

  entries(): LastGoodEntries {
    return [...this.#values];
  }
}
