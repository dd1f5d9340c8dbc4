const SYMBOLS = {
  dup: { parameters: ["i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  ioctl: { parameters: ["i32", "usize"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "isize" },
  getsid: { parameters: ["i32"], result: "i32" },
  getpgid: { parameters: ["i32"], result: "i32" },
} as const;

const SYSTEMS: Record<string, { library: string; FIOCLEX: bigint } | undefined> = {
  linux: { library: "libc.so.6", FIOCLEX: 0x5451n },
  darwin: { library: "/usr/lib/libSystem.B.dylib", FIOCLEX: 0x20006601n },
};

/** The system calls that neither the runtime nor node-pty offers. */
export type Libc = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] & {
  /** Keeps a descriptor from the programs that the server starts later. */
  closeOnExec(fd: number): void;
};

export function openLibc(): Libc {
  const system = SYSTEMS[Deno.build.os];
  if (!system) throw new Error(`Terminals need Linux or macOS, not ${Deno.build.os}`);
  const { symbols } = Deno.dlopen(system.library, SYMBOLS);
  return { ...symbols, closeOnExec: (fd) => void symbols.ioctl(fd, system.FIOCLEX) };
}
