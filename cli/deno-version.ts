// This file runs on every version of Deno, so it imports nothing and uses no recent API.

const MIN_MAJOR = 2, MIN_MINOR = 9;

/** On a Deno that is too old, prints one line and exits with 1. */
export function requireDenoVersion(): void {
  const [major, minor] = Deno.version.deno.split(".").map(Number);
  if (major > MIN_MAJOR || (major === MIN_MAJOR && minor >= MIN_MINOR)) return;
  console.error(
    `dynserve: Deno ${MIN_MAJOR}.${MIN_MINOR} or later is needed, but this is ` +
      `${Deno.version.deno}; run "deno upgrade"`,
  );
  Deno.exit(1);
}
