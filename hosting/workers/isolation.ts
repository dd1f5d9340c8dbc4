const KINDS = ["read", "write", "net", "run", "env", "sys", "ffi", "import"] as const;

/**
 * Whether workers get a process each, and not a thread. That takes `--allow-all`: narrower grants
 * cannot be listed, so a new process would get either more or less than the server has.
 */
export function usesProcesses(): boolean {
  return !Deno.build.standalone && KINDS.every((name) => {
    const { state, partial } = Deno.permissions.querySync({ name });
    return state === "granted" && !partial;
  });
}
