import { join } from "node:path";
import { quote } from "../../engine/util/text.ts";
import { acmeWarnings } from "../../hosting/acme/warnings.ts";
import { planListeners } from "../../hosting/ports/plan.ts";
import { inspectStore } from "../../hosting/store/inspect.ts";
import { loadTls } from "../../hosting/tls/load.ts";
import { FileFault } from "../../site/errors/fault.ts";
import { tolerate } from "../../site/errors/tolerate.ts";
import type { FileAccess } from "../../site/files/access.ts";
import { readAllowList } from "../../site/files/allow-list.ts";
import type { SiteFile } from "../../site/files/site-file.ts";
import type { SiteFolder } from "../../site/files/tree.ts";
import type { Kind } from "../../site/kinds/kind.ts";
import { RootSnapshot, type SnapshotSite } from "../../site/snapshot.ts";
import type { Flags } from "../flags.ts";
import { requirePermission } from "../permissions.ts";
import { loadSettings, rootOf } from "../settings.ts";
import type { Settings } from "../table.ts";
import { inspectCertificates } from "./certificates.ts";
import { checkAuth } from "./check-auth.ts";
import { counted, Report } from "./report.ts";

/** `check`: lists all that would stop a start or fail a request, as far as reading can tell. */
export async function run(flags: Flags): Promise<number> {
  const root = rootOf(flags), report = new Report(root);
  requirePermission("read", [root], "to check the root");
  const { settings, warnings } = loadSettings(flags, undefined, report.fault);
  for (const warning of warnings) report.warn(warning);
  const needsTls = await checkListeners(settings, report).catch(report.fault) ?? true;
  const checked = await checkSites(settings, needsTls, report).catch(report.fault);
  inspectStore(settings, report.log);

  const { faults: { size: faults }, warnings: { size: odd } } = report;
  const found = `${counted(faults, "fault")}, ${counted(odd, "warning")}`;
  const summary = `Checked ${checked ?? "the settings, but no site"}: ${found}`;
  console.log([...report.lines(), summary].join("\n"));
  return faults > 0 ? 1 : 0;
}

/** Tells whether any port takes TLS. */
async function checkListeners(settings: Settings, report: Report): Promise<boolean> {
  const plan = planListeners(settings), { needsTls, warnings } = plan;
  for (const warning of [...warnings, ...acmeWarnings(settings, plan)]) report.warn(warning);
  const files = [settings.certfile, settings.keyfile, settings.cafile];
  if (!needsTls) return false;
  requirePermission(
    "read",
    [...files, settings.certs, settings.clientCa],
    "to check the certificate",
  );
  // With none of them set, loading would make a local certificate.
  if (files.some(Boolean)) await loadTls(settings, report.log);
  return true;
}

/** Gives the amount that it has looked at, in words. */
async function checkSites(settings: Settings, needsTls: boolean, report: Report): Promise<string> {
  await using snapshot = await RootSnapshot.of(report.siteOptions(settings), report.fault);
  const { file, entries, warnings } = snapshot.config;
  for (const warning of warnings) report.warn(warning);
  inspectCertificates(settings, needsTls, snapshot, report);
  const sites = entries.flatMap((entry) =>
    tolerate(report.fault, () => snapshot.sitesOf(entry)) ?? []
  );
  if (file === undefined && sites[0]?.site.access?.root.real.names.length === 0) {
    report.warn("There is no config.json and nothing in http/; init writes a starter root");
  }

  const accesses = new Map<string, FileAccess>(), files = new Set<string>();
  for (const one of sites) {
    tolerate(report.fault, () => checkNamedFiles(one, report));
    const { access } = one.site;
    if (access) accesses.set(access.root.path, access);
  }
  for (const access of accesses.values()) {
    // The lists above a site's folder hold for it too.
    for (let above = access.root.parent; above; above = above.parent) {
      checkAllowList(above, settings, report);
    }
    for (const entry of snapshot.walk(access, report.fault)) {
      if (entry.is === "folder") checkAllowList(entry.folder, settings, report);
      if (entry.is === "broken symlink") {
        report.warn(`${entry.path}: the symlink ${entry.cause}, so it is not served`);
      }
      if (entry.is !== "file") continue;
      files.add(entry.file.stat.path);
      await checkFile(entry.file, access, report);
    }
  }
  return `${counted(sites.length, "site")} and ${counted(files.size, "file")}`;
}

function checkNamedFiles({ entry, site, dir }: SnapshotSite, report: Report): void {
  for (const field of ["router", "fallback"] as const) {
    const path = site.config[field];
    if (dir === undefined || path === undefined || site.file(path)) continue;
    const cause = `the ${field} ${quote(path)} is no file in ${join("http", dir)} to be served`;
    report.fault(entry.node!.required(field).fault(cause));
  }
  if (dir !== undefined) checkAuth(site, entry.node?.field("auth"), dir, report);
}

function checkAllowList(folder: SiteFolder, { maxDataFile }: Settings, report: Report): void {
  const path = join(folder.path, "serve.allow");
  try {
    if (folder.real.child("serve.allow")) readAllowList(path, maxDataFile);
  } catch (error) {
    report.fault(faultIn(path, error));
  }
}

async function checkFile(file: SiteFile, access: FileAccess, report: Report): Promise<void> {
  try {
    // Only to learn whether this account may read it.
    Deno.openSync(file.stat.path).close();
    await (file.kind as Kind | undefined)?.check?.(file, access);
  } catch (error) {
    report.fault(faultIn(file.path, error));
  }
}

function faultIn(path: string, error: unknown): FileFault {
  return error instanceof FileFault ? error : new FileFault(path, String(error));
}
