/** Text that is still being written, which any number of readers follow at their own pace. */
export class Draft {
  readonly #pieces: string[] = [];
  #ended = false;
  #changed = Promise.withResolvers<void>();

  add(piece: string): void {
    this.#pieces.push(piece);
    this.#changed.resolve();
    this.#changed = Promise.withResolvers();
  }

  end(): void {
    this.#ended = true;
    this.#changed.resolve();
  }

  /** Gives all of the text from its start. A reader that lags gets larger pieces. */
  async *[Symbol.asyncIterator](): AsyncGenerator<string> {
    for (let read = 0; read < this.#pieces.length || !this.#ended;) {
      const pieces = this.#pieces.slice(read);
      read += pieces.length;
      if (pieces.length > 0) yield pieces.join("");
      else await this.#changed.promise;
    }
  }
}
