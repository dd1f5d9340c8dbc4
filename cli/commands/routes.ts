import { posix, relative } from "node:path";
import { oneLine } from "../../engine/util/text.ts";
import type { Entry } from "../../site/config/load.ts";
import { tolerate } from "../../site/errors/tolerate.ts";
import { auditRoot } from "../../site/files/audit.ts";
import type { Notice, SiteFile } from "../../site/files/site-file.ts";
import { RootSnapshot, type SnapshotSite } from "../../site/snapshot.ts";
import type { Flags } from "../flags.ts";
import { requirePermission } from "../permissions.ts";
import { loadSettings, rootOf } from "../settings.ts";
import { inspectCertificates } from "./certificates.ts";
import { Report } from "./report.ts";
import { kindName, RouteMap } from "./route-map.ts";
import { routeOf } from "./route-of.ts";

/** One long name must not push every line of its column off the screen. */
const WIDEST = 48;

/** `routes`: which file answers which URL, or the one that answers `url`. */
export async function run(flags: Flags, url?: string): Promise<number> {
  requirePermission("read", [rootOf(flags)], "to read the sites");
  const { settings, warnings } = loadSettings(flags), report = new Report(settings.root);
  await using snapshot = await RootSnapshot.of(report.siteOptions(settings));
  for (const warning of [...warnings, ...snapshot.config.warnings]) report.warn(warning);
  requirePermission("read", [settings.certs], "to learn which files are keys");
  inspectCertificates(settings, false, snapshot, report);

  for (const warning of await auditRoot(settings.root, snapshot.config)) report.warn(warning);

  const notes = new Set<string>();
  const onNotice = ({ path, text }: Notice): void =>
    void notes.add(`${relative(settings.root, path)}: ${text}`);
  const outcome = url === undefined ? undefined : routeOf(url, snapshot, settings, onNotice);
  const blocks = outcome
    ? [columns([...Object.entries(outcome), ...[...notes].map((note) => ["note", note])])]
    : snapshot.config.entries.flatMap((entry) => describeEntry(entry, snapshot, report));
  console.log(blocks.map((lines) => lines.join("\n")).join("\n\n"));
  for (const line of report.lines()) console.error(line);
  return outcome?.status || report.faults.size > 0 ? 1 : 0;
}

function describeEntry(
  entry: Entry,
  snapshot: RootSnapshot,
  report: Report,
): string[][] {
  const sites = tolerate(report.fault, () => snapshot.sitesOf(entry)) ?? [];
  if (sites.length === 0) return [[heading(entry.site.key, entry.site.dir), "  no folder fits"]];
  return sites.map((entrySite) => {
    const { site: { config: { key, redirect } }, dir, label } = entrySite;
    if (dir === undefined) return [oneLine(`${key}  ->  redirect to ${redirect}`)];
    const rows = rowsOf(entrySite, snapshot, report);
    return [
      heading(label ? key.replace("*", label) : key, dir) + (redirect ? ", over TLS only" : ""),
      ...(rows.length > 0 ? columns(rows) : ["nothing is served"]).map((line) => `  ${line}`),
    ];
  });
}

function rowsOf(
  entrySite: SnapshotSite,
  snapshot: RootSnapshot,
  report: Report,
): string[][] {
  const { site } = entrySite, { access, config: { router, fallback } } = site;
  const named = (
    when: string,
    path: string | undefined,
    file: SiteFile | undefined,
    note: string,
  ): string[][] => {
    if (path === undefined) return [];
    return [[when, file ? kindName(file) : "missing", path, note]];
  };
  const routes = access ? new RouteMap(snapshot, entrySite, access).routes(report.fault) : [];
  return [
    ...named("(all)", router, site.router(), "the router; files answer only what it hands on"),
    ...routes.map(({ path, kind, file, notes }) => [path, kind, file, notes.join("; ")]),
    ...named("(else)", fallback, site.file(fallback), "the fallback"),
  ];
}

function heading(key: string, dir: string): string {
  return oneLine(`${key}  ->  ${posix.join("http", dir)}`);
}

function columns(rows: string[][]): string[] {
  const safe = rows.map((row) => row.map(oneLine));
  const widths = safe[0].map((_, at) =>
    safe.reduce((most, { [at]: { length } }) => length > WIDEST ? most : Math.max(most, length), 0)
  );
  return safe.map((row) => row.map((cell, at) => cell.padEnd(widths[at])).join("  ").trimEnd());
}
