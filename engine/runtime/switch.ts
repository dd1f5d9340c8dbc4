const VARIABLE = "DYNSERVE_TEST_NO_INTERNALS";

/**
 * Whether Deno's internals may be used. Tests set the variable to 1 to run every fallback. Without
 * the permission to read it, it counts as unset, so that no program is ever prompted for it.
 */
export const INTERNALS_ENABLED: boolean =
  Deno.permissions.querySync({ name: "env", variable: VARIABLE }).state !== "granted" ||
  Deno.env.get(VARIABLE) !== "1";
