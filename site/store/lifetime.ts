/** Something that ends once, such as a request or a version of a module. */
export class Lifetime {
  #listeners: Set<() => void> | undefined = new Set();

  /** Calls `listener` at the end, or soon if that has passed. Gives the function that undoes it. */
  onEnd(listener: () => void): () => void {
    if (this.#listeners) this.#listeners.add(listener);
    else queueMicrotask(listener);
    return () => void this.#listeners?.delete(listener);
  }

  end(): void {
    const listeners = this.#listeners;
    this.#listeners = undefined;
    listeners?.forEach((listener) => listener());
  }
}
