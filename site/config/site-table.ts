import type { Expression } from "./expression.ts";
import type { AddressKey, Scheme, SiteKey } from "./key.ts";
import { normalisePath, type SiteConfig } from "./site-config.ts";

/** The site that answers a request. Matches are shared between requests. */
export interface SiteMatch {
  readonly site: SiteConfig;
  /** Normalised and relative to `http/`, with `$1` filled in; "." is `http/` itself. */
  readonly dir: string;
  /** The start of the path that named the site: empty, or like `/docs`. */
  readonly prefix: string;
}

interface Route {
  match: SiteMatch;
  plainOnly: boolean;
}

type AddressRoute = Route & { key: AddressKey };

/** Nothing else may become part of a folder's name. */
export const DNS_LABEL = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/;

/** Finds the site for a request, at a cost that does not grow with the number of hosts. */
export class SiteTable {
  readonly #hosts: Record<AddressKey["kind"], Map<string, AddressRoute[]>> = {
    exact: new Map(),
    wildcard: new Map(),
    default: new Map(),
  };
  readonly #expressions: (Route & { expression: Expression })[] = [];

  /**
   * Adds a site, which TLS requests pass by when it is `plainOnly`.
   * If an earlier site has a key that means the same, returns that one instead.
   */
  add(key: SiteKey, site: SiteConfig, plainOnly = false): SiteConfig | undefined {
    const dir = normalisePath(site.dir);
    if (key.kind === "expression") {
      const { expression } = key;
      this.#expressions.push({ expression, plainOnly, match: { site, dir, prefix: "" } });
      return undefined;
    }
    const routes = this.#hosts[key.kind].get(key.host) ?? [];
    const twin = routes.find(({ key: { scheme, port, prefix } }) =>
      scheme === key.scheme && port === key.port && prefix === key.prefix
    );
    if (twin) return twin.match.site;
    const after = routes.findIndex((route) => rank(route.key) < rank(key));
    const route = { key, plainOnly, match: { site, dir, prefix: key.prefix } };
    routes.splice(after < 0 ? routes.length : after, 0, route);
    this.#hosts[key.kind].set(key.host, routes);
    return undefined;
  }

  match(scheme: Scheme, host: string, port: number, path: string): SiteMatch | undefined {
    return pick(this.#hosts.exact.get(host), scheme, port, path) ??
      this.#matchWildcard(scheme, host, port, path) ??
      this.#matchExpression(scheme, host, port, path) ??
      pick(this.#hosts.default.get("default"), scheme, port, path);
  }

  #matchWildcard(scheme: Scheme, host: string, port: number, path: string): SiteMatch | undefined {
    const dot = host.indexOf(".");
    if (dot < 0 || this.#hosts.wildcard.size === 0) return undefined;
    const match = pick(this.#hosts.wildcard.get(host.slice(dot + 1)), scheme, port, path);
    if (!match) return undefined;
    const label = host.slice(0, dot);
    if (!DNS_LABEL.test(label)) return undefined;
    return { ...match, dir: match.dir.replaceAll("$1", label) };
  }

  #matchExpression(
    scheme: Scheme,
    host: string,
    port: number,
    path: string,
  ): SiteMatch | undefined {
    for (const { expression, plainOnly, match } of this.#expressions) {
      if (plainOnly && scheme === "https") continue;
      const prefix = expression.prefix(`${scheme}://${host}`, path) ??
        expression.prefix(`${scheme}://${host}:${port}`, path);
      if (prefix !== undefined) return { ...match, prefix };
    }
    return undefined;
  }
}

/** Among one host's keys the longer prefix wins, then a port, then a scheme. */
function rank({ prefix, port, scheme }: AddressKey): number {
  return prefix.length * 4 + (port ? 2 : 0) + (scheme ? 1 : 0);
}

function pick(
  routes: AddressRoute[] | undefined,
  scheme: Scheme,
  port: number,
  path: string,
): SiteMatch | undefined {
  if (!routes) return undefined;
  for (const { key, plainOnly, match } of routes) {
    if (plainOnly && scheme === "https") continue;
    if ((key.scheme ?? scheme) !== scheme || (key.port ?? port) !== port) continue;
    const next = path[key.prefix.length];
    if (path.startsWith(key.prefix) && (next === undefined || next === "/")) return match;
  }
  return undefined;
}
