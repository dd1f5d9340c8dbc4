// Loaded into the server ahead of main.ts, so that it sees every timer, unreferenced ones too.

export interface Vitals {
  heap: number;
  /** Buffers and other memory outside the heap that JavaScript holds. */
  external: number;
  timers: number;
}

const timers = new Set<{ _destroyed?: boolean }>();
let sweepAt = 1000;

function sweep(): void {
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
  sweepAt = 2 * timers.size + 1000;
}

for (const name of ["setTimeout", "setInterval"] as const) {
  const counted = new Proxy(globalThis[name], {
    apply(start, self, args) {
      if (timers.size > sweepAt) sweep();
      const timer = Reflect.apply(start, self, args);
      timers.add(timer);
      return timer;
    },
  });
  Object.assign(globalThis, { [name]: counted });
}

Object.assign(globalThis, {
  vitals(): Vitals {
    sweep();
    const collect: () => void = Reflect.get(globalThis, "gc");
    collect();
    collect();
    const { heapUsed, external } = Deno.memoryUsage();
    return { heap: heapUsed, external, timers: timers.size };
  },
});
