import { Certificates } from "../../hosting/tls/certificates.ts";
import type { Config } from "../../site/config/load.ts";
import type { Survey } from "../../site/survey.ts";
import type { Settings } from "../table.ts";
import type { Report } from "./report.ts";

/** Withholds the files of TLS as the server would. With `inUse`, it reads and checks them too. */
export function surveyCertificates(
  settings: Settings,
  inUse: boolean,
  survey: Survey,
  report: Report,
): void {
  const sites = {
    watchConfig: (listener: (config: Config) => void) => listener(survey.config),
    withhold: (path: string) => survey.gate.withheld.add(path),
  };
  new Certificates(settings, inUse, sites, report.log, report.fault)[Symbol.dispose]();
}
