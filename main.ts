import { banner } from "./cli/banner.ts";
import type { Flags } from "./cli/flags.ts";
import { requirePermissions } from "./cli/permissions.ts";
import { run } from "./cli/run.ts";
import { loadSettings, siteSettings } from "./cli/settings.ts";
import { resolveLimits } from "./engine/limits.ts";
import { loadTls } from "./hosting/certificate.ts";
import { Listeners, planListeners } from "./hosting/listeners.ts";
import { openLogs } from "./hosting/log/logs.ts";
import { stopSignal } from "./hosting/signals.ts";
import { HttpServer } from "./http-server.ts";
import { catchStrayErrors } from "./site/faults.ts";

/** Serves the root until a signal says to stop. */
async function serveRoot(flags: Flags): Promise<void> {
  const { settings, warnings } = loadSettings(flags);
  const plan = planListeners(settings);
  requirePermissions(settings, plan);

  await using logs = openLogs(settings);
  const { log } = logs;
  for (const warning of [...warnings, ...plan.warnings]) log.warn(warning);
  catchStrayErrors(log);

  const listeners = new Listeners(), tlsPort = () => listeners.tlsPort();
  const sites = new HttpServer({ ...siteSettings(settings), log, tlsPort });
  const tls = plan.needsTls ? await loadTls(settings, log) : undefined;
  const limits = resolveLimits(settings);
  await listeners.open(plan.listeners, { tls, limits, ...logs.hooks }, sites.handle);

  const stopped = stopSignal();
  logs.announce(banner(settings, listeners.urls(), sites.sites()));
  log.info(`Stopping on ${await stopped}; a second signal will not wait for running requests`);

  await listeners.close(settings.stopTimeout);
  await sites.close();
}

if (import.meta.main) await run(Deno.args, serveRoot);
