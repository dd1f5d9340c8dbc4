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
import { auditRoot } from "../../site/files/audit.ts";
import { ALLOW_LIST } from "../../site/files/near-misses.ts";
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
  // Notes call for no action, so they stay out of what a script reads.
  for (const note of report.notes()) console.error(note);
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
  for (const warning of await auditRoot(settings.root, snapshot.config)) report.warn(warning);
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
    for (const entry of snapshot.walk(access, report.fault, report.notice)) {
      if (entry.is === "folder") checkFolder(entry.folder, settings, report);
      if (entry.is !== "file") continue;
      // A broken list is reported above, once, and not for each file that it should judge.
      tolerate(() => {}, () => explainFile(entry.file, access, report));
      files.add(entry.file.stat.path);
      await checkFile(entry.file, access, report);
    }
  }
  return `${counted(sites.length, "site")} and ${counted(files.size, "file")}`;
}

function checkNamedFiles({ entry, site, dir }: SnapshotSite, report: Report): void {
  for (const field of ["router", "fallback"] as const) {
    const path = site.config[field];
    if (
      dir === undefined || path === undefined ||
      (field === "router" ? site.router() : site.file(path))
    ) continue;
    const cause = `the ${field} ${quote(path)} is no file in ${join("http", dir)} to be served`;
    report.fault(entry.node!.required(field).fault(cause));
  }
  if (dir !== undefined) checkAuth(site, entry.node?.field("auth"), dir, report);
}

function explainFile({ folder, name }: SiteFile, access: FileAccess, report: Report): void {
  const file = access.fileForVisitor(folder, name, report.notice);
  if (file) access.warnings(folder, file).forEach(report.notice);
}

function checkFolder(folder: SiteFolder, settings: Settings, report: Report): void {
  if (folder.real.isUnlisted) {
    const cause = "this account may not list the folder, so only files named in full are served";
    report.fault(new FileFault(folder.path, cause));
  }
  checkAllowList(folder, settings, report);
}

function checkAllowList(folder: SiteFolder, { maxDataFile }: Settings, report: Report): void {
  const path = join(folder.path, ALLOW_LIST);
  try {
    if (folder.real.child(ALLOW_LIST)) readAllowList(path, maxDataFile);
    else if (folder.real.has(ALLOW_LIST)) {
      report.warn(`${path}: it cannot be read, so it allows nothing`);
    }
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
