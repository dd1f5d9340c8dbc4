import { probe } from "./probe.ts";

type Upgrade = typeof Deno.upgradeWebSocket;

/**
 * Replaces `Deno.upgradeWebSocket`. A request for which `intercept` gives nothing goes to Deno's own
 * function. Handlers call it by that name, so it is replaced even when internals are switched off.
 *
 * Deno defines it by a getter that loads its whole HTTP server. That getter is kept, and called only
 * when it is needed. The fallback reads the function at once.
 */
export function interceptUpgradeWebSocket(
  intercept: (...call: Parameters<Upgrade>) => Deno.WebSocketUpgrade | undefined,
): void {
  const getter = probe(
    () => Object.getOwnPropertyDescriptor(Deno, "upgradeWebSocket")?.get,
    (found) => found !== undefined,
  );
  let original: Upgrade | undefined = getter ? undefined : Deno.upgradeWebSocket;

  const replacement: Upgrade = (request, options) => {
    const upgrade = intercept(request, options);
    if (upgrade) return upgrade;
    if (!original) {
      original = getter!.call(Deno) as Upgrade;
      install(replacement); // The getter has put what it loaded in the replacement's place.
    }
    return original(request, options);
  };
  install(replacement);
}

function install(value: Upgrade): void {
  Object.defineProperty(Deno, "upgradeWebSocket", { value, writable: true });
}
