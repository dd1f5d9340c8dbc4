const FIRST_WRITE_BYTES = 16 * 1024, MIN_WRITE_BYTES = 8 * 1024;
/** A write is this part of what the system has been seen to take within one tick. */
const PARTS = 4;

/**
 * How much one connection may put into a write.
 *
 * Only the end of a write shows that the peer is reading, and Linux goes on with a write only when
 * a third of the send buffer is free. A larger write than that hides a slow reader's progress, but
 * small writes cost time. The buffer's size cannot be asked for, so writes start small, grow while
 * the system takes them quickly, and shrink when it makes them wait.
 */
export class WriteSize {
  most = FIRST_WRITE_BYTES;
  #sinceTick = 0;

  count(bytes: number): void {
    this.#sinceTick += bytes;
    if (this.#sinceTick > this.most * PARTS) this.#fit();
  }

  /** `waiting` says that a write is under way. */
  tick(waiting: boolean): void {
    if (waiting) this.#fit();
    this.#sinceTick = 0;
  }

  #fit(): void {
    this.most = Math.max(MIN_WRITE_BYTES, Math.floor(this.#sinceTick / PARTS));
  }
}
