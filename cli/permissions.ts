import { dataFolder } from "../hosting/data-folder.ts";
import { StartFault } from "../hosting/fault.ts";
import { authority, type ListenerPlan } from "../hosting/ports/plan.ts";
import { isGranted } from "../site/processes/permissions.ts";
import type { Settings } from "./table.ts";

const PURPOSES = {
  read: "to read sites and settings",
  write: "to keep its local certificate and log file",
  net: "to listen on ports",
};

type Permission = keyof typeof PURPOSES;

function granted(name: Permission, target?: string): boolean {
  const descriptor = name === "net" ? { name, host: target } : { name, path: target };
  return isGranted(descriptor);
}

/**
 * Makes sure of access to some paths or addresses. Where a narrow grant does not cover them, asks
 * for the whole kind: a prompt for each file would halt the server in the middle of requests.
 * A subcommand passes its own `purpose`, so that the error does not list what only serving needs.
 */
export function requirePermission(
  kind: Permission,
  targets: (string | undefined)[],
  purpose?: string,
): void {
  if (targets.every((target) => target === undefined || granted(kind, target))) return;
  if (Deno.permissions.requestSync({ name: kind }).state === "granted" && granted(kind)) return;
  // Also name the other missing permissions, so that the user needs only one more try.
  const kinds = Object.keys(PURPOSES) as Permission[];
  const later = kinds.slice(kinds.indexOf(kind) + 1).filter((other) => !purpose && !granted(other));
  const flags = [kind, ...later].map((name) => `--allow-${name}`).join(" ");
  const purposes = [purpose ?? PURPOSES[kind], ...later.map((name) => PURPOSES[name])];
  throw new StartFault(
    `Permission is needed ${purposes.join(", and ")}: add ${flags} after "deno run"`,
  );
}

/** Asks, before anything starts, for all that these settings need. */
export function requirePermissions(settings: Settings, plan: ListenerPlan): void {
  const { root, certfile, keyfile, cafile, certs, clientCa, logcatfile } = settings;
  if (plan.needsTls) requirePermission("read", [certfile, keyfile, cafile, certs, clientCa]);
  const keepsCertificate = plan.needsTls && !certfile && !keyfile;
  requirePermission("write", [logcatfile, keepsCertificate ? dataFolder(root) : undefined]);
  const addresses = plan.listeners.map(({ hostname = "::", port }) => authority(hostname, port));
  const { admin } = settings;
  requirePermission("net", [
    ...addresses,
    admin && authority(admin.hostname ?? "127.0.0.1", admin.port),
  ]);
  if (
    settings.user !== undefined && Deno.permissions.requestSync({ name: "sys" }).state !== "granted"
  ) {
    throw new StartFault(
      `Permission is needed to change the account: add --allow-sys after "deno run"`,
    );
  }
}
