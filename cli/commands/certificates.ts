import { Certificates } from "../../hosting/tls/certificates.ts";
import type { Config } from "../../site/config/load.ts";
import type { RootSnapshot } from "../../site/snapshot.ts";
import type { Settings } from "../table.ts";
import type { Report } from "./report.ts";

/** Withholds the files of TLS as the server would. With `inUse`, it reads and checks them too. */
export function inspectCertificates(
  settings: Settings,
  inUse: boolean,
  snapshot: RootSnapshot,
  report: Report,
): void {
  const sites = {
    watchConfig: (listener: (config: Config) => void) => listener(snapshot.config),
    withhold: (path: string) => snapshot.rules.withheld.add(path),
  };
  new Certificates(settings, inUse, sites, report.log, report.fault)[Symbol.dispose]();
}
