import { BlockList, isIP } from "node:net";
import { Capacity } from "../../engine/capacity.ts";
import { resolveLimits } from "../../engine/core/limits.ts";
import { type serve, type ServeOptions, type Server, serveWithin } from "../../engine/serve.ts";
import { messageOf } from "../../engine/util/text.ts";
import type { AddressRange } from "../../site/core/options.ts";
import { StartFault } from "../fault.ts";
import { DescriptorsUnavailable } from "../runtime/descriptors.ts";
import { authority, type PortPlan } from "./plan.ts";
import { SharedPort } from "./shared.ts";

/** Binds the ports now, for workers that start later. They stay open for as long as `held`. */
export async function reservePorts(
  listeners: PortPlan[],
  workers: number,
  held: DisposableStack,
): Promise<PortPlan[]> {
  const reserved: PortPlan[] = [];
  for (const listener of listeners) {
    const bound = await bindFor(listener, workers, held).catch((error) => {
      throw error instanceof DescriptorsUnavailable ? error : cannotListen(listener, error);
    });
    reserved.push({ ...listener, ...bound });
  }
  return reserved;
}

/**
 * On Linux each worker gets its own SO_REUSEPORT socket, so that the kernel spreads connections
 * evenly. With one shared socket, the first worker to wake would accept a whole burst.
 */
async function bindFor(
  { port: wanted, hostname }: PortPlan,
  workers: number,
  held: DisposableStack,
): Promise<{ port: number; shared: SharedPort[] }> {
  // First without SO_REUSEPORT, so that this fails if another server has the port with it.
  const { port, shared: alone } = await SharedPort.bind(wanted, hostname);
  if (workers === 1 || Deno.build.os !== "linux") return { port, shared: [held.use(alone)] };
  await alone.close();
  const shared: SharedPort[] = [];
  while (shared.length < workers) {
    shared.push(held.use((await SharedPort.bind(port, hostname, true)).shared));
  }
  return { port, shared };
}

/** A worker's own socket for a port, and its neighbour's, to accept from when that one is stuck. */
export function socketsOf({ shared = [] }: PortPlan, worker: number): SharedPort[] {
  return shared.length < 2 ? shared : [shared[worker], shared[(worker + 1) % shared.length]];
}

/** The listeners of one server, opened and closed together. */
export class Listeners {
  readonly #open: (PortPlan & { server: Server })[] = [];
  readonly #spares = new DisposableStack();

  /** If one cannot be opened, closes the others and throws. */
  async open(
    listeners: PortPlan[],
    options: Omit<ServeOptions, keyof PortPlan>,
    handler: Parameters<typeof serve>[1],
    proxies: readonly AddressRange[] = [],
  ): Promise<void> {
    const capacity = new Capacity(resolveLimits(options.limits), within(proxies));
    for (const listener of listeners) {
      try {
        const tls = listener.mode === "http" ? undefined : options.tls;
        const [own, next] = listener.shared ?? [];
        const spare = next && this.#spares.use(new SharedPort(next.copy()));
        const sockets = { fd: own?.copy(), spareFd: spare && (() => spare.copy()) };
        const all = { ...options, ...listener, ...sockets, tls };
        const server = await serveWithin(capacity, all, handler);
        this.#open.push({ ...listener, port: server.addr.port, server });
      } catch (error) {
        await this.close(0);
        throw cannotListen(listener, error);
      }
    }
  }

  /** Where to point a browser. */
  urls(): string[] {
    return this.#open.flatMap(({ mode, hostname = "localhost", port }) =>
      (mode === "dyn" ? ["http", "https"] : [mode])
        .map((scheme) => `${scheme}://${authority(hostname, port)}`)
    );
  }

  /** The port for redirects to HTTPS: 443 if it is open, else the first that takes TLS. */
  tlsPort(): number | undefined {
    const ports = this.#open.filter(({ mode }) => mode !== "http").map(({ port }) => port);
    return ports.includes(443) ? 443 : ports[0];
  }

  /** Stops accepting, and gives running requests `timeout` ms to finish. */
  async close(timeout: number): Promise<void> {
    const closing = this.#open.map(({ server }) => server.shutdown({ timeout }));
    this.#spares.dispose();
    await Promise.all(closing);
  }
}

function within(ranges: readonly AddressRange[]): ((address: string) => boolean) | undefined {
  if (ranges.length === 0) return undefined;
  const list = new BlockList(),
    familyOf = (address: string) => isIP(address) === 6 ? "ipv6" : "ipv4";
  for (const { address, bits } of ranges) list.addSubnet(address, bits, familyOf(address));
  return (address) => isIP(address) !== 0 && list.check(address, familyOf(address));
}

function cannotListen(listener: PortPlan, error: unknown): StartFault {
  const { hostname, port } = listener;
  const place = hostname ? authority(hostname, port) : `port ${port}`;
  return new StartFault(`Cannot listen on ${place}: ${explain(error, listener)}`);
}

function explain(error: unknown, { mode, port }: PortPlan): string {
  switch (error instanceof Error && "code" in error && error.code) {
    case "EADDRINUSE":
      return `it is in use; stop what holds it, or pick another with --${mode}=PORT`;
    case "EACCES":
      return port < 1024
        ? "ports below 1024 need root or CAP_NET_BIND_SERVICE; pick a higher one, such as 8080"
        : "the system does not allow it";
    case "EADDRNOTAVAIL":
      return "that is not an address of this machine";
    case "ENOTFOUND":
    case "EAI_AGAIN":
      return "that host name does not resolve";
    default:
      return messageOf(error);
  }
}
