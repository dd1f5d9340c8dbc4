export type Entry = readonly [name: string, value: string];

/** RFC 7541, appendix A. The first entry has index 1. */
export const STATIC_TABLE: readonly Entry[] = `
  :authority :method=GET :method=POST :path=/ :path=/index.html :scheme=http :scheme=https
  :status=200 :status=204 :status=206 :status=304 :status=400 :status=404 :status=500
  accept-charset accept-encoding=gzip,_deflate accept-language accept-ranges accept
  access-control-allow-origin age allow authorization cache-control content-disposition
  content-encoding content-language content-length content-location content-range content-type
  cookie date etag expect expires from host if-match if-modified-since if-none-match if-range
  if-unmodified-since last-modified link location max-forwards proxy-authenticate
  proxy-authorization range referer refresh retry-after server set-cookie
  strict-transport-security transfer-encoding user-agent vary via www-authenticate
`.trim().split(/\s+/).map((entry) => {
  const [name, value = ""] = entry.split("=");
  return [name, value.replace("_", " ")];
});

/** The size of a table until the peers agree on another, and the most that we ever keep. */
export const DEFAULT_TABLE_SIZE = 4096;

/** RFC 7541, 4.1. */
export function entrySize(name: string, value: string): number {
  return name.length + value.length + 32;
}

/** The fields sent lately on one side of a connection (RFC 7541, 2.3.2 and 4). */
export class DynamicTable {
  /** The number of entries ever added. */
  added = 0;
  /** Oldest first. */
  readonly #entries: Entry[] = [];
  readonly #onEvict: ((entry: Entry) => void) | undefined;
  #size = 0;
  #capacity = DEFAULT_TABLE_SIZE;

  constructor(onEvict?: (entry: Entry) => void) {
    this.#onEvict = onEvict;
  }

  get capacity(): number {
    return this.#capacity;
  }

  set capacity(capacity: number) {
    this.#capacity = capacity;
    this.#evict();
  }

  /** The entry at an index, counting the static table first. */
  at(index: number): Entry | undefined {
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1];
    return this.#entries[this.#entries.length + STATIC_TABLE.length - index];
  }

  /** The current index of the `count`th entry that was ever added. */
  indexOf(count: number): number {
    return STATIC_TABLE.length + 1 + this.added - count;
  }

  add(entry: Entry): void {
    this.added++;
    this.#entries.push(entry);
    this.#size += entrySize(entry[0], entry[1]);
    this.#evict();
  }

  #evict(): void {
    while (this.#size > this.#capacity) {
      const entry = this.#entries.shift()!;
      this.#size -= entrySize(entry[0], entry[1]);
      this.#onEvict?.(entry);
    }
  }
}
