import { acmeWarnings } from "../hosting/acme/warnings.ts";
import { StartFault } from "../hosting/fault.ts";
import { openLogs } from "../hosting/log/logs.ts";
import { reservePorts } from "../hosting/ports/listeners.ts";
import { planListeners } from "../hosting/ports/plan.ts";
import { DescriptorsUnavailable } from "../hosting/runtime/descriptors.ts";
import { onHangUp, stopSignal } from "../hosting/signals.ts";
import { usesProcesses } from "../hosting/workers/isolation.ts";
import { runWorker, type WorkerGroup } from "../hosting/workers/worker.ts";
import { banner } from "./banner.ts";
import type { Flags } from "./flags.ts";
import { fetchForSettings } from "./packages.ts";
import { requirePermissions } from "./permissions.ts";
import { loadSettings } from "./settings.ts";
import { startWorker } from "./start-worker.ts";

/** Serves the root until a signal says to stop. `main` is the module that further workers run. */
export async function serveRoot(flags: Flags, main: string): Promise<void> {
  const { settings, warnings } = loadSettings(flags), plan = planListeners(settings);
  const bindsEarly = settings.workers > 1 || settings.user !== undefined;
  if (bindsEarly && Deno.build.os === "windows") {
    throw new StartFault("workers and user need Linux or macOS");
  }
  requirePermissions(settings, plan);
  warnings.push(...await fetchForSettings(settings));

  // Bind every port before dropping root, since ports below 1024 need it.
  using ports = new DisposableStack();
  let { listeners } = plan;
  try {
    if (bindsEarly) listeners = await reservePorts(listeners, settings.workers, ports);
  } catch (error) {
    if (!(error instanceof DescriptorsUnavailable)) throw error;
    if (settings.user !== undefined) throw new StartFault(`user cannot work: ${error.message}`);
    warnings.push(`workers is ignored, and one worker serves: ${error.message}`);
    settings.workers = 1;
  }
  const { workers, user } = settings;
  let service: WorkerGroup | undefined, stopping = false;
  await using admin = settings.admin &&
    await (await import("../hosting/admin/admin.ts")).serveAdmin(settings.admin, {
      snapshot: () => service?.snapshot() ?? [],
      healthy: () => !stopping && service?.healthy() === true,
    });
  if (user !== undefined) {
    const { dropRoot } = await import("../hosting/user/drop.ts");
    dropRoot(user, { ...settings, main, startsWorkerProcesses: workers > 1 && usesProcesses() });
  }

  await using logs = openLogs(settings);
  onHangUp(logs.reopen);
  warnings.push(...plan.warnings, ...acmeWarnings(settings, plan));
  for (const warning of warnings) logs.log.warn(warning);

  if (workers > 1) {
    const { WorkerPool } = await import("../hosting/workers/pool.ts");
    service = await WorkerPool.start(workers, { main, settings, listeners }, logs);
  } else {
    const copies = listeners.map(({ shared, ...listener }) => ({
      ...listener,
      fds: shared?.map((socket) => socket.copy()),
    }));
    service = await runWorker(startWorker, { settings, listeners: copies }, logs);
  }

  const stopped = stopSignal();
  logs.announce(banner(settings, service.serving.urls, service.serving.sites, admin?.url));
  try {
    const signal = await Promise.race([stopped, service.failed ?? stopped]);
    logs.log.info(`Stopping on ${signal}; a second signal will not wait for running requests`);
  } finally {
    stopping = true;
    ports.dispose();
    await service.stop();
  }
}
