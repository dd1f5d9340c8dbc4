const PERMISSIONS = ["read", "write", "net", "run", "env", "sys", "ffi", "import"] as const;

/**
 * Whether workers are processes instead of threads. That needs `--allow-all`: Deno cannot list
 * narrower grants, so a new process could not be given exactly the server's permissions.
 */
export function usesProcesses(): boolean {
  return !Deno.build.standalone && PERMISSIONS.every((name) => {
    const { state, partial } = Deno.permissions.querySync({ name });
    return state === "granted" && !partial;
  });
}
