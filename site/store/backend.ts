/**
 * Where state that all workers and machines share is kept. Keys and topics live in spaces, which
 * never see each other. Times are in ms. A call that cannot be carried out rejects at once.
 */
export interface StoreBackend {
  get(space: string, key: string): Promise<string | undefined>;
  set(space: string, key: string, value: string, ttl?: number): Promise<void>;
  delete(space: string, key: string): Promise<void>;
  /** Adds to a whole number, from 0. `ttl` counts only when this makes the key. */
  increment(space: string, key: string, by: number, ttl?: number): Promise<number>;
  /** In the order of the keys' UTF-8 bytes, starting behind `after`. */
  list(
    space: string,
    prefix: string,
    limit: number,
    after?: string,
  ): Promise<[key: string, value: string][]>;
  /** Sets, or with undefined deletes, only if the value is still `expected`. Locks are built on it. */
  swap(
    space: string,
    key: string,
    expected: string | undefined,
    value: string | undefined,
    ttl?: number,
  ): Promise<boolean>;
  /** Reaches those who listen now, this process included, once each. */
  publish(space: string, topic: string, message: string): Promise<void>;
  /** Lasts through an outage. Gives the function that ends it. */
  subscribe(space: string, topic: string, listener: (message: string) => void): () => void;
  close(): Promise<void>;
}
