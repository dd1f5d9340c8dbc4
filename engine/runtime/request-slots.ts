/**
 * Lets another class pass for `Request` inside Deno, which reads a request through symbol slots and
 * not through its public members. Call these within a `probe`, or after one has passed. The
 * fallback is to make a real `Request`.
 */

import { Request } from "./globals.ts";
import { requireSlot } from "./probe.ts";

/**
 * Makes `prototype` inherit from `Request`, with each slot forwarded to the request of `realOf`.
 */
export function forwardRequestSlots<T extends object>(
  prototype: T,
  realOf: (standIn: T) => Request,
): void {
  for (const slot of Object.getOwnPropertySymbols(new Request("http://localhost/"))) {
    Object.defineProperty(prototype, slot, {
      get(this: T): unknown {
        return Reflect.get(realOf(this), slot);
      },
      set(this: T, value: unknown): void {
        Reflect.set(realOf(this), slot, value);
      },
    });
  }
  Object.setPrototypeOf(prototype, Request.prototype);
}

/** Has `request` use this very `Headers` object, so that later changes to it reach the request. */
export function adoptHeaders(request: Request, headers: Headers): void {
  const inner: { headerList: unknown } = Reflect.get(request, requireSlot(request, "request"));
  inner.headerList = Reflect.get(headers, requireSlot(headers, "header list"));
  Reflect.set(request, requireSlot(request, "headers cache"), headers);
}
