import { Buffer } from "node:buffer";
import { TextDecoder } from "../runtime/globals.ts";

/**
 * UTF-8 bytes that also pass for their text: they print and serialise as it, and have the methods
 * of a string. Where both have a member, such as `length`, it is that of the bytes.
 */
export class TextBytes extends Uint8Array {
  override toString(): string {
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(this);
  }

  static {
    const { prototype } = TextBytes;
    const define = (name: PropertyKey, value: unknown): void =>
      void Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
    // These turn `this` into a string by themselves.
    for (const name of Object.getOwnPropertyNames(String.prototype)) {
      if (!(name in prototype)) define(name, Reflect.get(String.prototype, name));
    }
    // A search for a string is one in the text, and a search for a number one in the bytes.
    for (const name of ["includes", "indexOf", "lastIndexOf"] as const) {
      define(name, function (this: TextBytes, ...args: unknown[]): unknown {
        const owner = typeof args[0] === "string" ? String : Uint8Array;
        return Reflect.apply(owner.prototype[name], this, args);
      });
    }
    for (const name of ["toJSON", "toLocaleString", Symbol.for("nodejs.util.inspect.custom")]) {
      define(name, prototype.toString);
    }
  }
}

/** Text as bytes, typed so that it may be used as either. */
export function textBytes(text: string): Uint8Array & string {
  return new TextBytes(Buffer.from(text)) as unknown as Uint8Array & string;
}
