import type { X509Certificate } from "node:crypto";
import net from "node:net";
import tls from "node:tls";
import { scratch } from "../../support/scratch.ts";
import { certificate } from "../../support/certificate.ts";
import { request } from "../../support/request.ts";
import { type SiteSetup, startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

export const PEBBLE = ["pebble", "pebble-challtestsrv"];

const LOOPBACK = "127.0.0.1";

/** Pebble cannot tell which port 0 gave it, so it is handed ones that were free a moment ago. */
function freeAddresses(count: number) {
  const listeners = Array.from(
    { length: count },
    () => Deno.listen({ hostname: LOOPBACK, port: 0 }),
  );
  const addresses = listeners.map(({ addr }) => `${LOOPBACK}:${addr.port}`);
  for (const listener of listeners) listener.close();
  return addresses;
}

function spawn(program: string, args: string[], env?: Record<string, string>) {
  const child = new Deno.Command(program, { args, env, stdout: "piped", stderr: "piped" }).spawn();
  let output = "";
  const ended = Promise.all([child.stdout, child.stderr].map(async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) output += text;
  }));
  return {
    output: () => output,
    async [Symbol.asyncDispose]() {
      await child[Symbol.asyncDispose]();
      await ended;
    },
  };
}

/** Stands for port 80: Pebble calls it, and it passes each connection on to `target()`. */
async function forward(target: () => Promise<number>) {
  const sockets = new Set<net.Socket>();
  const server = net.createServer(async (caller) => {
    sockets.add(caller.on("error", () => caller.destroy()));
    const callee = net.connect(await target(), LOOPBACK).on("error", () => caller.destroy());
    sockets.add(callee);
    caller.pipe(callee).pipe(caller);
  });
  await new Promise<void>((resolve) => server.listen(0, LOOPBACK, resolve));
  return {
    port: (server.address() as net.AddressInfo).port,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** An authority on loopback, for which every name leads to 127.0.0.1. `lifetime` is in seconds. */
export async function startPebble(lifetime = 3600) {
  await using stack = new AsyncDisposableStack();
  let checked = Promise.withResolvers<number>();
  const door = stack.use(await forward(() => checked.promise));
  const [api, management, dns, dnsManagement] = freeAddresses(4);
  const folder = stack.use(scratch({ "cert.pem": certificate.cert, "key.pem": certificate.key }));
  const config = {
    listenAddress: api,
    managementListenAddress: management,
    certificate: folder.path("cert.pem"),
    privateKey: folder.path("key.pem"),
    httpPort: door.port,
    tlsPort: door.port,
    certificateValidityPeriod: lifetime,
  };
  Deno.writeTextFileSync(folder.path("pebble.json"), JSON.stringify({ pebble: config }));
  const names = stack.use(spawn("pebble-challtestsrv", [
    `-dns01=${dns}`,
    `-management=${dnsManagement}`,
    ...["-defaultIPv6=", "-http01=", "-https01=", "-tlsalpn01="],
  ]));
  const pebble = stack.use(
    spawn("pebble", [`-config=${folder.path("pebble.json")}`, `-dnsserver=${dns}`], {
      PEBBLE_VA_NOSLEEP: "1",
    }),
  );
  const answer = (origin: string, path: string) =>
    until(
      () => request(origin, path).catch(() => undefined),
      () => pebble.output() + names.output(),
    );
  await answer(`http://${dnsManagement}`, "/");
  await answer(`https://${api}`, "/dir");
  const root = (await answer(`https://${management}`, "/roots/0")).text;
  const directory = `https://${api}/dir`;
  const owned = stack.move();

  return {
    directory,
    orders: () => pebble.output().match(/Added order /g)?.length ?? 0,
    accounts: () => Number(pebble.output().match(/\d+(?= accounts in memory)/g)?.at(-1) ?? 0),

    /** Makes a name fail to resolve. */
    breakName: (host: string) =>
      request(`http://${dnsManagement}`, "/set-servfail", {
        method: "POST",
        body: JSON.stringify({ host }),
      }),

    /** Sends challenges to this port. Until it is called, they wait. */
    checkAt(port: number) {
      checked.resolve(port);
      checked = Promise.withResolvers();
      checked.resolve(port);
    },

    /** Starts a server that orders here, or at a proxy that leads here. */
    serve: ({ args = [], ...setup }: SiteSetup, at = directory) =>
      startSite({
        ...setup,
        args: ["--acme", `--acmeDirectory=${at}`, ...args],
        env: { DENO_CERT: folder.path("cert.pem") },
      }),

    /** The serial number of the certificate for `host`, if it verifies against Pebble's root. */
    served: (port: number, host: string) =>
      new Promise<string | undefined>((resolve) => {
        const socket = tls.connect({ host: LOOPBACK, port, servername: host, ca: root }, () => {
          resolve((socket.getPeerX509Certificate() as X509Certificate).serialNumber);
          socket.destroy();
        }).on("error", () => resolve(undefined));
      }),

    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** The files of a root whose config has these keys, all for one page. */
export function hosting(...keys: string[]) {
  const config = Object.fromEntries(keys.map((key) => [key, { dir: "site" }]));
  return { "config.json": JSON.stringify(config), "http/site/index.html": "home" };
}
