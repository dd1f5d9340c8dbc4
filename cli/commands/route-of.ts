import { relative } from "node:path";
import { HttpError } from "../../engine/core/errors.ts";
import { parsePath, type RequestPath } from "../../engine/core/request-path.ts";
import { quote } from "../../engine/util/text.ts";
import { StartFault } from "../../hosting/fault.ts";
import { parseAuthority } from "../../site/config/authority.ts";
import type { OnNotice, SiteFile } from "../../site/files/site-file.ts";
import type { RootSnapshot } from "../../site/snapshot.ts";
import type { Settings } from "../table.ts";
import { kindName } from "./route-map.ts";

/** What one URL leads to, as labelled values. `status` is there when that is a refusal. */
type Outcome = Partial<
  Record<"site" | "redirect" | "file" | "kind" | "as" | "params" | "status", string>
>;

/** Takes the steps of a request, short of running the file. `onNotice` hears of files passed by. */
export function routeOf(
  text: string,
  snapshot: RootSnapshot,
  settings: Settings,
  onNotice: OnNotice,
): Outcome {
  const { scheme, host, port, path } = parseUrl(text, settings);
  const match = snapshot.config.match(scheme, host, port, path.decoded);
  if (!match) return { status: "404: no key of the config matches" };
  const { key, redirect, router, fallback } = match.site;
  if (redirect !== undefined && (redirect !== "https" || scheme === "http")) {
    return { site: key, redirect: `308 to ${redirect}` };
  }

  const site = snapshot.open(match, onNotice),
    refused = (status: string): Outcome => ({ site: key, status });
  const answer = (file: SiteFile, more: Outcome): Outcome => (
    { site: key, file: relative(settings.root, file.path), kind: kindName(file), ...more }
  );
  if (router) {
    const file = site.router();
    return file
      ? answer(file, { as: "router" })
      : refused(`500: the router ${quote(router)} is missing`);
  }

  const found = site.find(path.segments.slice(match.prefix.split("/").length - 1), path.raw);
  const file = found ? found.file : site.file(fallback);
  const refusal = site.access?.accessError(path.segments.at(-1) ?? "", file);
  if (refusal) return refused(`${refusal.status}: ${refusal.message}`);
  if (found?.listing) {
    return { site: key, file: `${relative(settings.root, found.listing.path)}/`, kind: "listing" };
  }
  if (!file) return refused("404: no file answers this path");
  if (!found) return answer(file, { as: "fallback" });
  return answer(file, found.params ? { params: JSON.stringify(found.params) } : {});
}

interface Address {
  scheme: "http" | "https";
  host: string;
  port: number;
  path: RequestPath;
}

/** A URL, which may lack its scheme. A bare path is taken to go to localhost's first port. */
function parseUrl(text: string, { dyn, http, https }: Settings): Address {
  const plain = [...dyn, ...http].at(0);
  const local = `${plain ? "http" : "https"}://localhost:${(plain ?? https[0]).port}`;
  const whole = text.startsWith("/")
    ? local + text
    : /^[a-z]+:\/\//i.test(text)
    ? text
    : `http://${text}`;
  const url = /^https?:/i.test(whole) ? URL.parse(whole) : null,
    address = url && parseAuthority(url.host);
  if (!url || !address) {
    throw new StartFault(
      `${quote(text)} is not a URL such as https://example.test/a, or a path such as /a`,
    );
  }
  const scheme = url.protocol === "https:" ? "https" : "http";
  const { host, port = scheme === "https" ? 443 : 80 } = address;
  try {
    return { scheme, host, port, path: parsePath(url.pathname) };
  } catch (error) {
    throw error instanceof HttpError ? new StartFault(error.message) : error;
  }
}
