import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { THREE_PERMISSIONS } from "../tests/support/site.ts";
import type { Fixture } from "./fixture.ts";
import { freePort, listening, LOAD_CORE, type Running, SERVER_CORE, spawn } from "./processes.ts";

/** A peer that needs a second port for TLS. */
export type WithTls = Running & { tlsPort: number };

/** `main.ts --dyn`, with the access log off unless `flags` turn it on. */
export function dynserve(
  { checkout, root, cert, key }: Fixture,
  flags: string[] = [],
  cores: string = SERVER_CORE,
): Running {
  const port = freePort();
  return spawn(cores, [
    ...[Deno.execPath(), "run", ...THREE_PERMISSIONS, join(checkout, "main.ts")],
    ...[`--root=${root}`, `--dyn=127.0.0.1:${port}`, `--certfile=${cert}`, `--keyfile=${key}`],
    ...flags.some((flag) => flag.startsWith("--log")) ? [] : ["--loglevels=error"],
    ...flags,
  ], port);
}

/** One of the small programs in `peers/`. */
export function denoPeer({ checkout }: Fixture, name: string): Promise<Running> {
  const port = freePort();
  const command = [
    Deno.execPath(),
    "run",
    "--allow-net",
    join(checkout, "bench/peers", name),
    String(port),
  ];
  return listening(spawn(SERVER_CORE, command, port));
}

/** The `ws` package on Node, which is its own runtime. */
export function wsPeer(): Promise<Running> {
  const port = freePort(),
    command = [
      "node",
      fileURLToPath(new URL("peers/ws.mjs", import.meta.url)),
      import.meta.resolve("ws"),
    ];
  return listening(spawn(SERVER_CORE, [...command, String(port)], port));
}

export async function nginx(fixture: Fixture): Promise<WithTls> {
  const port = freePort(), tlsPort = freePort();
  const server = await runNginx(
    fixture,
    SERVER_CORE,
    port,
    `
    upstream app { server 127.0.0.1:${fixture.upstreamPort}; keepalive 128; }
    server {
      listen 127.0.0.1:${port};
      listen 127.0.0.1:${tlsPort} ssl http2;
      ssl_protocols TLSv1.2 TLSv1.3;
      ssl_certificate ${fixture.cert};
      ssl_certificate_key ${fixture.key};
      location = /large.bin { sendfile on; tcp_nopush on; }
      location /app/ { proxy_pass http://app/; proxy_http_version 1.1; proxy_set_header Connection ""; }
    }`,
  );
  return { ...server, tlsPort };
}

/** What the reverse proxies stand in front of. It shares a core with the load generator. */
export function upstream(fixture: Fixture): Promise<Running> {
  const port = fixture.upstreamPort;
  return runNginx(fixture, LOAD_CORE, port, `server { listen 127.0.0.1:${port}; }`);
}

function runNginx(
  { scratch, site }: Fixture,
  core: string,
  port: number,
  servers: string,
): Promise<Running> {
  const prefix = Deno.makeTempDirSync({ dir: scratch }), file = join(prefix, "nginx.conf");
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${prefix}/${kind};`).join(" ");
  // Small files go without sendfile, so that head and content leave in one write.
  Deno.writeTextFileSync(
    file,
    `
    daemon off; master_process off; pid ${prefix}/pid;
    events { worker_connections 4096; }
    http {
      ${temporary}
      types { text/html html; }
      root ${site};
      access_log off;
      keepalive_requests 100000000;
      open_file_cache max=1000;
      ${servers}
    }`,
  );
  return listening(spawn(core, ["nginx", "-e", "stderr", "-p", prefix, "-c", file], port));
}

export async function caddy(fixture: Fixture): Promise<WithTls> {
  const { scratch, site, cert, key } = fixture, port = freePort(), tlsPort = freePort();
  const file = join(scratch, "caddy.json");
  const proxy = {
    handler: "reverse_proxy",
    upstreams: [{ dial: `127.0.0.1:${fixture.upstreamPort}` }],
    transport: { protocol: "http", keep_alive: { max_idle_conns_per_host: 128 } },
  };
  const routes = [
    {
      match: [{ path: ["/app/*"] }],
      handle: [{ handler: "rewrite", strip_path_prefix: "/app" }, proxy],
    },
    { handle: [{ handler: "file_server", root: site }] },
  ];
  const on = (port: number): object => ({
    listen: [`127.0.0.1:${port}`],
    automatic_https: { disable: true },
    protocols: ["h1", "h2"],
    routes,
  });
  const secure = { ...on(tlsPort), tls_connection_policies: [{ default_sni: "localhost" }] };
  Deno.writeTextFileSync(
    file,
    JSON.stringify({
      admin: { disabled: true },
      logging: { logs: { default: { writer: { output: "discard" } } } },
      apps: {
        http: { servers: { plain: on(port), secure } },
        tls: { certificates: { load_files: [{ certificate: cert, key }] } },
      },
    }),
  );
  const env = { XDG_DATA_HOME: scratch, XDG_CONFIG_HOME: scratch };
  const server = await listening(spawn(SERVER_CORE, ["caddy", "run", "--config", file], port, env));
  return { ...server, tlsPort };
}
