import { StartFault } from "../fault.ts";
import type { SharedPort } from "./shared.ts";

export interface Endpoint {
  /** Absent: every address. */
  hostname?: string;
  port: number;
}

const MODES = ["http", "https", "dyn"] as const;

type Mode = typeof MODES[number];

export interface PortPlan extends Endpoint {
  mode: Mode;
  /** Its sockets, when the port is open already. */
  shared?: SharedPort[];
}

type ListenSettings = Record<Mode, Endpoint[]> & {
  host: string | undefined;
  useTls: boolean;
  clientCa?: string;
};

export interface ListenerPlan {
  listeners: PortPlan[];
  needsTls: boolean;
  warnings: string[];
}

/** Works out what to listen on. */
export function planListeners(settings: ListenSettings): ListenerPlan {
  const { host, useTls, https, clientCa } = settings;
  const wanted = MODES.filter((mode) => useTls || mode !== "https").flatMap((mode) =>
    settings[mode].map(({ hostname = host, port }) => ({ hostname, port, mode }))
  );
  if (wanted.length === 0) {
    throw new StartFault("Nothing to listen on: only https ports are set, and useTls is off");
  }
  for (const one of wanted) {
    const other = wanted.find(({ hostname, port }) =>
      hostname === one.hostname && port === one.port
    );
    if (one.port === 0 || other === one) continue;
    const twice = other?.mode === one.mode
      ? `twice for ${one.mode}`
      : `for both ${other?.mode} and ${one.mode}; dyn alone takes TLS and plain text`;
    throw new StartFault(`Port ${one.port} is set ${twice}`);
  }
  // With `clientCa`, a dyn port takes only TLS: plain text would bypass the certificate check.
  const dyn = !useTls ? "http" : clientCa ? "https" : "dyn";
  const listeners = wanted.map((one): PortPlan => one.mode === "dyn" ? { ...one, mode: dyn } : one);
  const needsTls = listeners.some(({ mode }) => mode !== "http"), warnings: string[] = [];
  if (clientCa && !needsTls) {
    throw new StartFault("clientCa is set, but no port takes TLS, so nobody would be checked");
  }
  if (clientCa && settings.http.length) warnings.push("clientCa does not guard the http ports");
  if (!useTls && https.length) warnings.push("useTls is off, so the https ports stay closed");
  return { listeners, needsTls, warnings };
}

/** `host:port` as in a URL. */
export function authority(hostname: string, port: number): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}
