/** A handler that is called less often than this is not worth loading the parser for. */
const CALLS_BEFORE_ANALYSIS = 100;

/**
 * Knows which socket-style handlers cannot see their `url`, and so are spared the cost of building
 * one. A handler's calls are counted until it has been analysed; until then it gets a `url`.
 */
export class UrlUse {
  readonly #handlers = new WeakMap<CallableFunction, { calls: number; needsUrl: boolean }>();

  /** Call it once for each call of the handler. */
  needsUrl(handler: CallableFunction): boolean {
    const known = this.#handlers.getOrInsertComputed(handler, unknown);
    if (known.needsUrl && ++known.calls === CALLS_BEFORE_ANALYSIS) {
      import("./analysis/parameters.ts").then(
        ({ takesOneArgument }) => known.needsUrl = !takesOneArgument(handler),
        () => {/* It goes on getting a `url`. */},
      );
    }
    return known.needsUrl;
  }
}

function unknown(): { calls: number; needsUrl: boolean } {
  return { calls: 0, needsUrl: true };
}
