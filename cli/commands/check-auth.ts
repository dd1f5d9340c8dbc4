import { join } from "node:path";
import { quote } from "../../engine/util/text.ts";
import type { Site } from "../../site/core/site.ts";
import type { JsonNode } from "../../site/data/json.ts";
import type { Report } from "./report.ts";

/** Finds a missing module, and `paths` that name nothing, which a typing slip would explain. */
export function checkAuth(
  site: Site,
  node: JsonNode | undefined,
  dir: string,
  report: Report,
): void {
  const { auth, router, fallback } = site.config, folder = join("http", dir);
  if (!auth || !node) return;
  if (auth.module !== undefined && !site.access?.authModule) {
    const cause = `the auth module ${quote(auth.module)} is no file in ${folder}`;
    report.fault(node.required("module").fault(cause));
  }
  if (router !== undefined || fallback !== undefined) return;
  for (const names of auth.paths ?? []) {
    const path = `/${names.join("/")}`;
    if (site.access?.walk(names) || site.find(names, path)) continue;
    const cause = `the guarded path ${quote(path)} names nothing in ${folder}`;
    report.warn(node.required("paths").fault(cause).message);
  }
}
