import { DEFAULT_LIMITS, type Limits } from "../engine/core/limits.ts";
import { FORMATS, LEVELS } from "../hosting/log/format.ts";
import { type DataLimits, DEFAULT_DATA_LIMITS } from "../site/data/json.ts";
import * as types from "./values.ts";

/** One setting. Its flag, `.env` key, process variables and help all follow from its row. */
interface SettingSpec<T = unknown> {
  type: types.ValueType<T>;
  initial: T;
  help: string;
  /** Another name for it. */
  alias?: string;
  /** Its one-letter flag. */
  short?: string;
  /** A conventional variable, such as OPENAI_API_KEY, to use when the setting is set nowhere. */
  fallback?: string;
}

type Extras = Pick<SettingSpec, "alias" | "short" | "fallback">;

function row<T>(
  type: types.ValueType<T>,
  initial: NoInfer<T>,
  help: string,
  more?: Extras,
): SettingSpec<T> {
  return { type, initial, help, ...more };
}

function optional<T>(
  type: types.ValueType<T>,
  help: string,
  more?: Extras,
): SettingSpec<T | undefined> {
  return row<T | undefined>(type, undefined, help, more);
}

const { address, choice, count, file, list, size, text, time, toggle } = types;
const ports = list(types.endpoint);
const levels = list(choice(LEVELS, (name) => name.replace(/\d+$/, "")));
const limit = { ...DEFAULT_LIMITS, ...DEFAULT_DATA_LIMITS };

const general = {
  root: row({ ...file, placeholder: "DIR" }, ".", "Folder of config.json, http/ and .env"),
  envonly: row(toggle, false, "Ignore flags other than --root"),
};

const listening = {
  http: row(ports, [], "Ports for plain text; 0 picks a free one"),
  https: row(ports, [], "Ports for TLS"),
  dyn: row(ports, [], "Ports for both; with no port set, PORT or 8080"),
  host: optional(address, "Address to bind; unset, all of IPv4 and IPv6"),
  admin: optional(types.endpoint, "For /healthz and /metrics; a bare port is on loopback"),
  stopTimeout: row(time(0), 10_000, "Time for running requests at a stop"),
};

const running = {
  workers: row(types.workers, 1, "Workers that share the ports; auto is one a core"),
  workerTimeout: row(time(1000), 8000, "Time after which a stuck worker is replaced"),
  user: optional({ ...text, placeholder: "NAME" }, "Account to run as once the ports are open"),
};

const tls = {
  useTls: row(toggle, true, "Serve TLS on https and dyn ports"),
  certfile: optional(file, "Certificate, as PEM; unset, a local one is made"),
  keyfile: optional(file, "Its private key"),
  cafile: optional(file, "Its chain"),
  certs: optional(file, "File of domain:cert.pem:key.pem lines, picked by SNI"),
  clientCa: optional(file, "Roots that clients' certificates must lead to"),
  alpn: row(list(types.protocol), ["h2", "http/1.1"], "Protocols to offer"),
  acme: row(toggle, false, "Get certificates for the hosts in config.json"),
  acmeEmail: optional(text, "Contact address for the authority"),
  acmeDirectory: optional(types.url, "The authority; unset, Let's Encrypt"),
};

const logging = {
  silent: row(toggle, false, "Print nothing once started", { short: "s" }),
  logcatfile: optional(file, "File to append the log to"),
  loglevels: row(levels, ["info", "log", "warn", "error"], "Levels to log"),
  logFormat: row(choice(FORMATS), "pretty", FORMATS.join(", ")),
};

const sites = {
  dissallow: row(list(text), [], "File endings that get 403", { alias: "disallow" }),
  cacheTime: row(time(0), 1000, "Longest trust in a cached file"),
  trustProxy: row(list(types.range), [], "Proxies whose forwarding headers count"),
  store: optional(types.redisUrl, "redis://... that machines share; unset, a file in .data/"),
  dev: row(toggle, false, "Refresh pages on save, and show faults"),
  cgiTimeout: row(time(1), 60_000, "CGI script that neither reads nor writes"),
  maxScripts: row(count(1), 64, "CGI scripts running at once"),
  maxTerminals: row(count(1), 64, "Terminal sessions that run at once"),
  plugins: row(list({ ...text, placeholder: "MODULE" }), [], "Plugins: paths, npm: or jsr:"),
  openai_key: optional(text, "Key for AI pages and imports.openAI", { fallback: "OPENAI_API_KEY" }),
  openai_url: optional(types.url, "Base URL for them; unset, OpenAI's"),
  ollama_url: optional(types.url, "URL of Ollama; unset, port 11434 of this machine"),
};

const limits = {
  maxHead: row(size(1), limit.maxHead, "Request head"),
  maxFields: row(count(1), limit.maxFields, "Fields in a request head"),
  maxTarget: row(size(1), limit.maxTarget, "Request target"),
  maxBody: row(size(0), limit.maxBody, "Body that is read whole"),
  maxUpload: row(size(0), limit.maxUpload, "Body that is streamed"),
  headTimeout: row(time(1), limit.headTimeout, "First byte, handshake and head"),
  stallTimeout: row(time(1), limit.stallTimeout, "Body or response without progress"),
  idleTimeout: row(time(1), limit.idleTimeout, "Connection between requests"),
  handlerTimeout: row(time(1), limit.handlerTimeout, "Handler yet to answer"),
  maxStreams: row(count(1), limit.maxStreams, "Open streams of an HTTP/2 connection"),
  frameBudget: row(count(1), limit.frameBudget, "HTTP/2 resets and idle frames in a burst"),
  maxMessage: row(size(1), limit.maxMessage, "WebSocket message, after inflating"),
  maxFragments: row(count(1), limit.maxFragments, "Fragments of a WebSocket message"),
  maxQueued: row(size(1), limit.maxQueued, "WebSocket output queued for one peer"),
  heartbeat: row(time(0), limit.heartbeat, "Silence before a WebSocket peer is pinged"),
  bodyBudget: row(size(1), limit.bodyBudget, "All bodies that a worker holds whole at once"),
  maxConnections: row(count(1), limit.maxConnections, "Open connections of a worker"),
  maxConnectionsPerClient: row(count(1), limit.maxConnectionsPerClient, "Those from one client"),
  maxDataFile: row(size(1), limit.maxDataFile, "config.json, .link and JSON kinds"),
  maxNesting: row(count(1), limit.maxNesting, "Nesting in those files"),
} satisfies Record<keyof Limits | keyof DataLimits, SettingSpec<number>>;

/** The rows under their headings in `--help`. */
export const GROUPS: Record<string, Record<string, SettingSpec>> = {
  General: general,
  Listening: listening,
  Running: running,
  TLS: tls,
  Logging: logging,
  Sites: sites,
  Limits: limits,
};

const table = { ...general, ...listening, ...running, ...tls, ...logging, ...sites, ...limits };

export type SettingName = keyof typeof table;

/** The value of every setting. Plain data, so it can be posted to a worker. */
export type Settings = { [N in SettingName]: typeof table[N]["initial"] };

export const SETTINGS: Record<SettingName, SettingSpec> = table;
export const SETTING_NAMES = Object.keys(table) as SettingName[];

/** A setting's name, then its alias if it has one. */
export function spellings(name: SettingName): string[] {
  const { alias } = SETTINGS[name];
  return alias ? [name, alias] : [name];
}
