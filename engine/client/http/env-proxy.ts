import { BlockList, isIP } from "node:net";
import { URL } from "../../runtime/globals.ts";
import { type ForwardProxy, originOf } from "../upstream/origin.ts";
import { credentialsOf } from "./url.ts";

const SOCKS_PORT = 1080;
const VARIABLES = ["ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"]
  .flatMap((name) => [name, name.toLowerCase()]);

/** The forward proxies that the environment names, in the order of precedence of Deno's `fetch`. */
export class EnvProxies {
  /** Whether the program lacks the permission to read some, so that a proxy may go unseen. */
  readonly unreadable: boolean = ![...VARIABLES, "REQUEST_METHOD"].every(mayRead);
  readonly #http: ForwardProxy | undefined;
  readonly #https: ForwardProxy | undefined;
  readonly #exemptNames: string[] = [];
  readonly #exemptAddresses = new BlockList();

  constructor() {
    const all = proxyIn("ALL_PROXY");
    this.#https = all ?? proxyIn("HTTPS_PROXY");
    // In a CGI program, HTTP_PROXY is whatever a client has put in its `Proxy` header.
    const isCgi = readVariable("REQUEST_METHOD") !== undefined;
    this.#http = all ?? (isCgi ? undefined : proxyIn("HTTP_PROXY"));
    const exempt = readVariable("NO_PROXY") ?? readVariable("no_proxy") ?? "";
    for (const entry of exempt.toLowerCase().split(",")) this.#exempt(entry.trim());
  }

  /** The proxy for a URL, unless it is to be asked for directly. */
  proxyFor(url: URL): ForwardProxy | undefined {
    const { secure, hostname, port } = originOf(url), proxy = secure ? this.#https : this.#http;
    if (!proxy || this.#isExempt(hostname)) return undefined;
    // A host that the program may not reach is dialled directly, where the runtime refuses it.
    const host = `${url.hostname}:${port}`;
    return Deno.permissions.querySync({ name: "net", host }).state === "granted"
      ? proxy
      : undefined;
  }

  #exempt(entry: string): void {
    const [, address = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? [];
    const family = isIP(address),
      maxBits = family === 4 ? 32 : 128,
      prefix = Number(bits ?? maxBits);
    if (family === 0) this.#exemptNames.push(entry.replace(/^\./, ""));
    else if (prefix <= maxBits) this.#exemptAddresses.addSubnet(address, prefix, familyOf(address));
  }

  #isExempt(hostname: string): boolean {
    if (this.#exemptNames.includes("*")) return true;
    if (isIP(hostname)) return this.#exemptAddresses.check(hostname, familyOf(hostname));
    return this.#exemptNames.some((name) => name && `.${hostname}`.endsWith(`.${name}`));
  }
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 4 ? "ipv4" : "ipv6";
}

function proxyIn(name: string): ForwardProxy | undefined {
  return parseProxy(readVariable(name)) ?? parseProxy(readVariable(name.toLowerCase()));
}

/** A value that is no HTTP, HTTPS, SOCKS5 or `unix:` proxy counts as unset. */
function parseProxy(value = ""): ForwardProxy | undefined {
  if (value.startsWith("unix:")) {
    const origin = {
      secure: false,
      hostname: "",
      port: 0,
      socketPath: value.slice(5),
      name: value,
    };
    return { protocol: "http", origin };
  }
  const url = URL.parse(/:\//.test(value) ? value : `http://${value}`);
  if (!url?.hostname || !/^(?:https?|socks5h?):$/.test(url.protocol)) return undefined;
  const origin = { ...originOf(url), verify: true }, credentials = credentialsOf(url);
  if (url.protocol.startsWith("http")) return { protocol: "http", origin, credentials };
  const port = Number(url.port || SOCKS_PORT);
  return { protocol: "socks5", origin: { ...origin, port }, credentials };
}

function readVariable(variable: string): string | undefined {
  return mayRead(variable) ? Deno.env.get(variable) : undefined;
}

/** Asking first avoids a prompt. */
function mayRead(variable: string): boolean {
  return Deno.permissions.querySync({ name: "env", variable }).state === "granted";
}
