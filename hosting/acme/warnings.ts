import type { ListenerPlan } from "../ports/plan.ts";

/** Warns when the chosen ports would keep automatic certificates from working. */
export function acmeWarnings(settings: { acme: boolean }, plan: ListenerPlan): string[] {
  if (!settings.acme) return [];
  if (!plan.needsTls) return ["acme is on, but no port takes TLS, so no certificate is ordered"];
  if (plan.listeners.some(({ mode, port }) => mode !== "https" && port === 80)) return [];
  return [
    "acme is on, but no plain port 80 is open, where the authority checks each host: " +
    "add --http=80, or have port 80 forwarded to a plain port of this server",
  ];
}
