import { Buffer } from "node:buffer";
import { probe } from "./probe.ts";

type BufferClass = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer;

/** The class behind `Buffer`. Its constructor skips the argument checks of `Buffer.from`. */
const FastBuffer = probe(
  () => Reflect.get(Buffer, Symbol.species) as BufferClass,
  (Class) => Class as unknown !== Buffer && new Class(new ArrayBuffer(2), 1, 1) instanceof Buffer,
);

/** A `Buffer` over part of `memory`, with no copy. */
export const view: (memory: ArrayBufferLike, offset: number, length: number) => Buffer = FastBuffer
  ? (memory, offset, length) => new FastBuffer(memory, offset, length)
  : (memory, offset, length) => Buffer.from(memory, offset, length);
